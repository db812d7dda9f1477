"""What the reports of all kinds of result share: number formats, statistics, and the look of figures."""
