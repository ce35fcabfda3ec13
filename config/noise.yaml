# yaml-language-server: $schema=schema.json
# What does speed cost in noise? For each rate, `design` seeks the least noise gain: the long-run
# error for each unit of noise on the gradient.

x-quiet: &quiet
  task: design
  condition_number: 10
  assess: true

sweeps:
  perfect:
    <<: *quiet
    network: none
    rate: [0.7, 0.75, 0.8, 0.85, 0.9, 0.95, 0.98]

  lossy:
    <<: *quiet
    network: loss
    loss_probability: 0.1
    burst: 2
    rate: [0.8, 0.85, 0.9, 0.95, 0.98]

figures:
  noise_against_rate:
    title: The quietest design at each rate, L/m = 10
    x: rate
    curves:
      perfect link: {sweep: perfect, variable: noise_gain}
      10% loss in bursts of 2: {sweep: lossy, variable: noise_gain}
