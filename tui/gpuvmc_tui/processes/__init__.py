"""The two processes that keep slow work away from the keys: one checks, and one samples."""
