"""What is drawn of a system or a run, and how. Nothing here knows Textual."""
