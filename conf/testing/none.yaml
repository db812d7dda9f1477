# No testing programme.
label: no routine tests
kind: none
