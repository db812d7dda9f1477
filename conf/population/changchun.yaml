# Changchun in March 2022: 9 million people.
label: Changchun
kind: mixed
size: 9000000
infected: 2000  # about two days of new infections
