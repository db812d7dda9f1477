"""Read tables about people: age groups, contact matrices, rosters and recorded contacts."""
