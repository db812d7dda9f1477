# manual_trace, but a negative PCR test on day 5 ends the quarantine.
defaults:
  - manual_trace

label: quarantine of traced contacts until a negative test
trace:
  test: pcr
  test_days: [5]
  release_on_negative: true
