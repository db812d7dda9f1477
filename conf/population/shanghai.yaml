# Shanghai in April 2022: 24 million people.
label: Shanghai
kind: mixed
size: 24000000
infected: 20000  # about two days of new infections
