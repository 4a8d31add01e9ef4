#!/usr/bin/env bash
# An example that has NOT been run on a GPU or under a real SLURM. Adjust it to your cluster.
#   sbatch scripts/czech-gpu.sbatch DATA OUTPUT
# All nodes must see OUTPUT. A job that is pre-empted and requeued goes on from its checkpoint.
#SBATCH --job-name=nlm-czech
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=2
#SBATCH --gpus-per-node=2
#SBATCH --cpus-per-task=4
#SBATCH --mem=32G
#SBATCH --time=4:00:00
#SBATCH --signal=TERM@120
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

srun --kill-on-bad-exit nlm run czech-gpu --data "$1" -o "$2" --device cuda
