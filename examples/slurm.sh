#!/bin/bash
# A solve on several nodes of a Slurm cluster:  sbatch slurm.sh plan.mps
#
# Submitted again, or requeued, it goes on from its checkpoint. The working and home folders must be shared by the nodes.
# It follows the walkthrough of Ray's guide "Deploying on Slurm". It has not been run under Slurm.
#SBATCH --job-name=decomp
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=16
#SBATCH --exclusive
#SBATCH --time=04:00:00
#SBATCH --requeue
# A minute before the end, SIGTERM goes to the solve alone, while Ray is still there to hand over the whole result.
#SBATCH --signal=B:TERM@60
set -euo pipefail
model=$1

# Keep strangers out, and keep Ray from asking the clouds' metadata addresses and from reporting its use.
export RAY_AUTH_MODE=token RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=http://127.0.0.1:9/
ray get-auth-token --generate >/dev/null
[ -e ~/ray_bootstrap_config.yaml ] || echo '{}' >~/ray_bootstrap_config.yaml

# This script runs on the first node, which becomes the head.
mapfile -t nodes < <(scontrol show hostnames "$SLURM_JOB_NODELIST")
ip=$(getent ahostsv4 "${nodes[0]}" | awk 'NR == 1 { print $1 }')
on() { srun --nodes=1 --ntasks=1 --nodelist="$1" ray start --block --num-cpus="$SLURM_CPUS_PER_TASK" "${@:2}"; }

on "${nodes[0]}" --head --node-ip-address="$ip" --port=6379 --include-dashboard=false --disable-usage-stats &
until ray status --address="$ip:6379" >/dev/null 2>&1; do
  kill -0 $! # fails if the head could not start
  sleep 1
done
for node in "${nodes[@]:1}"; do
  on "$node" --address="$ip:6379" & # its CPUs join the solve as they come
done

exec decomp solve "$model" --address "$ip:6379" \
  --checkpoint "$model.state" --resume "$model.state" --solution "$model.sol"
