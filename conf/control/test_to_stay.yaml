# manual_trace, but contacts stay out and take a rapid test on each of five mornings.
defaults:
  - manual_trace

label: daily tests for traced contacts
trace:
  days: 0
  contacts_kept: 0  # nobody is held
  test: antigen
  test_days: [1, 2, 3, 4, 5]
