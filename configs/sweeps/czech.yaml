# A Weights & Biases sweep over the quick recipe's LSTM. From the repository's root:
#   wandb sweep configs/sweeps/czech.yaml
#   NLM_DATA=DIR NLM_OUTPUT=checkpoints/sweep wandb agent SWEEP_ID
# An agent's trials reuse the stages that they share. Give each agent an NLM_OUTPUT of its own.

program: nlm
project: nlm
method: bayes
run_cap: 20
metric: {name: dev_wer, goal: minimize}
parameters:
  models.lstm.hidden: {values: [128, 256, 384]}
  models.lstm.dropout: {distribution: uniform, min: 0.0, max: 0.3}
  models.lstm.learning_rate: {distribution: log_uniform_values, min: 0.002, max: 0.02}
command:
  - ${program}
  - run
  - configs/czech-quick.yaml
  - --data
  - ${envvar:NLM_DATA}
  - --output
  - ${envvar:NLM_OUTPUT}
  - --wandb
  - online
  - ${args_no_hyphens}
