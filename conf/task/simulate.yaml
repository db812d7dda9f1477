# Run the scenario.
kind: simulate
