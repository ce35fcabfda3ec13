# yaml-language-server: $schema=schema.json
# A list or a range becomes a dimension of the sweep's dataset. `switchopt schema` lists every key.
sweeps:
  # The best controller for a link that delays or drops what it carries.
  delay:
    task: synthesis
    network: delay
    logic: [packet_drop, unrestricted]
    delay_bound: [0, 1, 2, 3]
    condition_number: {start: 1.1, stop: 10, num: 8, spacing: log}
    filter_order: [0, 1]

  # The best controller for a ring of four modes, one of which is unstable.
  ring:
    task: synthesis
    network: ring
    condition_number: [1.2, 1.6, 2, 3, 5]
    filter_order: [0, 1]

  # The usual methods over the same ring.
  baselines:
    task: analysis
    network: ring
    algorithm: [gradient_descent, triple_momentum]
    condition_number: [1.2, 1.6]
    filter_order: 3
