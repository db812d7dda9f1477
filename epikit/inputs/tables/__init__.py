"""The one table reader: a file of any usual form -> columns of labels, numbers or dates."""
