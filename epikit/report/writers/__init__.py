"""Turn a report's contents into text for the terminal, and into an HTML page."""
