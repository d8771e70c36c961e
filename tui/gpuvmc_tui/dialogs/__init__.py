"""Questions and pages that open over the app."""
