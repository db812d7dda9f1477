"""`epikit --app`: a page on this machine, whose answer follows a few fields."""
