"""What the event report and the settings sheet share: markup, the look of a page, figures and settings tables."""
