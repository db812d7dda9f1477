"""The measures as tables, with the rules that several engines share."""
