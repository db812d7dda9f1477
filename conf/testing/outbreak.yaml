# Outbreak testing: everyone, from the first found case until 14 days pass without one.
defaults:
  - antigen

label: rapid tests during an outbreak
when:  # something else must find the first case, as control=self_isolate does
  watch: found
  over_days: 14
  above: 0
