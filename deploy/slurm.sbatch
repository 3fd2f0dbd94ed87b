#!/bin/bash
#SBATCH --job-name=rankmap
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=16
#SBATCH --mem-per-cpu=2G
#SBATCH --time=04:00:00
#SBATCH --requeue

# Runs one job on a Ray cluster that lasts as long as the allocation:
#   sbatch deploy/slurm.sbatch job.toml --out results
# rankmap must be on PATH on every node. If time runs out, submit it again, and it resumes.
# The output folder holds a SQLite database, so its file system must have locks.
set -euo pipefail

# Other users of these nodes can reach Ray's ports, so it gets a token of its own.
RAY_AUTH_TOKEN=$(od -An -N32 -tx1 /dev/urandom | tr -d ' \n')
export RAY_AUTH_TOKEN RAY_AUTH_MODE=token RAY_USAGE_STATS_ENABLED=0

# Left to itself, Ray may pick an interface that the other nodes can't reach.
address_of() {
    srun --overlap --nodes=1 --ntasks=1 --nodelist="$1" hostname --ip-address |
        awk '{ for (i = 1; i < NF && $i !~ /[.]/; i++); print $i }' # IPv4, if there is one
}

mapfile -t nodes < <(scontrol show hostnames "$SLURM_JOB_NODELIST")
head=$(address_of "${nodes[0]}")
port=${RAY_PORT:-$((20000 + SLURM_JOB_ID % 10000))}
cpus=$SLURM_CPUS_PER_TASK
# Ray would size its store by the node's memory, not by our share of it.
start=(ray start --object-store-memory=500000000 --block)
# In Slurm 22.05 to 23.02, srun doesn't inherit the allocation's --cpus-per-task.
step=(srun --overlap --nodes=1 --ntasks=1 --cpus-per-task="$cpus")
trap 'jobs -p | xargs -r kill; wait' EXIT

# The first node also runs rankmap, which gets one of its CPUs.
"${step[@]}" --nodelist="${nodes[0]}" "${start[@]}" --head \
    --node-ip-address="$head" --port="$port" --num-cpus=$((cpus - 1)) --include-dashboard=false &
head_step=$!
until ray health-check --address="$head:$port" 2>/dev/null; do
    kill -0 "$head_step"
    sleep 2
done

for node in "${nodes[@]:1}"; do
    "${step[@]}" --nodelist="$node" "${start[@]}" --address="$head:$port" \
        --node-ip-address="$(address_of "$node")" --num-cpus="$cpus" &
done

rankmap run "$@" --ray "$head:$port"
