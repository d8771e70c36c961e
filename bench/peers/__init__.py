"""One program for each way of doing the same work. They all speak the protocol of `serve`."""
