# yaml-language-server: $schema=schema.json
# What does random loss cost? This compares gradient descent at its usual step, at the best step
# for the link, and the design. The rates are in mean square.

x-link: &link
  network: loss
  loss_probability: [0.02, 0.1, 0.25, 0.5]
  burst: [1, 2, 4, 8]  # the mean length of a run of losses
  condition_number: 10

x-gradient-descent: &gradient_descent
  <<: *link
  algorithm: gradient_descent
  filter: scheduled
  filter_order: 1

sweeps:
  usual: {<<: *gradient_descent, task: analysis}
  tuned: {<<: *gradient_descent, task: tuning}
  design: {<<: *link, task: design}

figures:
  rate_against_loss:
    title: Bursts of 2 losses on average, L/m = 10
    x: loss_probability
    curves:
      gradient descent, usual step: {sweep: usual, at: {burst: 2}}
      gradient descent, tuned: {sweep: tuned, at: {burst: 2}}
      design: {sweep: design, at: {burst: 2}}

  rate_against_burst:
    title: 10% loss, L/m = 10
    x: burst
    curves:
      gradient descent, usual step: {sweep: usual, at: {loss_probability: 0.1}}
      gradient descent, tuned: {sweep: tuned, at: {loss_probability: 0.1}}
      design: {sweep: design, at: {loss_probability: 0.1}}
