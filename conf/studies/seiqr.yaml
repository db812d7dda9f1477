# The runs of a study, and a table: what is compared, the published figure, the run, our figure, and a sweep's job.
title: "SEIQR: can isolation hold R0 = 10? (blog post, 12 April 2022)"
runs:
  figure_1: model=seiqr days=40 r0=0.8 population.infected=2
  figure_2: model=seiqr days=40 r0=2 population.infected=2
  figure_3: model=seiqr days=40 r0=5 population.infected=2
  figure_4: model=seiqr days=40 r0=10 population.infected=2
  figure_5: model=seiqr days=40 r0=2 control=strict
  figure_6: model=seiqr days=40 r0=5 control=strict
  figure_7: model=seiqr days=40 r0=5 control=strict population.infected=250
  figure_8: model=seiqr days=40 r0=10 control=strict
  figure_9: model=seiqr days=40 r0=10 control=strict population.infected=50
  text_values: model=seiqr_stated days=40 r0=10 control=strict_stated
side_by_side:
  figure_1: r0 0.8, no control, 2 cases
  figure_2: r0 2, no control, 2 cases
  figure_3: r0 5, no control, 2 cases
  figure_4: r0 10, no control, 2 cases
  figure_5: r0 2, strict, 5 cases
  figure_6: r0 5, strict, 5 cases
  figure_7: r0 5, strict, 250 cases
  figure_8: r0 10, strict, 5 cases
  figure_9: r0 10, strict, 50 cases
table:
  - ["r0 0.8, no control, 2 cases", a curve, figure_1, outcome]
  - ["r0 2, no control, 2 cases", a curve, figure_2, outcome]
  - ["r0 5, no control, 2 cases", a curve, figure_3, outcome]
  - ["r0 10, no control, 2 cases", a curve, figure_4, outcome]
  - ["r0 2, strict, 5 cases", stopped, figure_5, outcome]
  - ["r0 5, strict, 5 cases", stopped, figure_6, outcome]
  - ["r0 5, strict, 250 cases", a curve, figure_7, outcome]
  - ["r0 10, strict, 5 cases", not stopped; about half infected, figure_8, outcome]
  - ["r0 10, strict, 50 cases", a curve, figure_9, outcome]
  - ["r0 10, strict, the text's values", not stopped, text_values, outcome]
note: "Where the post gives only a curve, compare it with seiqr/side_by_side.png."
