"""What a fit has found, as report.json and as a page."""
