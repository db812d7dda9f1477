# Age groups with a contact matrix: your own files, or four illustrative groups.
label: a population
kind: ages
pyramid: null  # a file with a row for each group: its label, and its people
matrix: null   # a file: row a, column b is the daily contacts of one person of a with b
size: null     # rescales the pyramid; null keeps its total
infected: 10   # or a number for each group
