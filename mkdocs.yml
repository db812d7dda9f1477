site_name: epikit
theme: readthedocs
validation:
  anchors: warn
nav:
  - First run: index.md
  - Tutorial: tutorial.md
  - Gallery: gallery.md
  - Glossary: glossary.md
  - Your own disease: disease.md
  - Your own data: data.md
  - Files as they come: files.md
  - Measures: policies.md
  - Tests: testing.md
  - Who and when: who_and_when.md
  - Places: places.md
  - Variants, and who infected whom: variants.md
  - Comparing and searching policies: comparing.md
  - Doubt and cost: doubt.md
  - Pooled testing: pooling.md
  - Fitting and forecasting: fitting.md
  - Reports: reports.md
  - Results in xarray: results.md
  - Studies in files, and Hydra: hydra.md
  - Many cores and clusters: clusters.md
  - Writing an engine: engines.md
  - Every key: keys.md
  - Methods: methods.md
  - Assumptions and limits: limits.md
  - Performance: performance.md
  - Studies:
      - SEIQR: studies/seiqr.md
      - Pooled testing: studies/pooling.md
      - A school: studies/school.md
      - Four studies of policies: studies/policies.md
