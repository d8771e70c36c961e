"""The parts of the screen. Each draws itself, since keys wait while Textual styles widgets."""
