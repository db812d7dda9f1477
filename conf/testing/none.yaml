# No testing programme.
kind: none
