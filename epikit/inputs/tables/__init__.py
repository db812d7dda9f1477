"""The table reader: turn a file of any usual format into columns of labels, numbers or dates.

`reading` opens the file, `text` unpacks and decodes it, `grid` splits it into cells, `layout` finds the header and
the data, and `table` converts the columns. `adding` sums the rows of one date or age, where `parts` allows it.
"""
