#!/usr/bin/env bash
# The driver as a job of its own, for sites that do not want it on a login node.
# With fmsweep's environment active:  sbatch driver.sbatch STUDY STORE PROFILE
# If it runs out of time, submit it again: it resumes.

#SBATCH --job-name=fmsweep-driver
#SBATCH --cpus-per-task=1
#SBATCH --mem=2G
#SBATCH --time=12:00:00
#SBATCH --output=fmsweep-driver-%j.log
# A minute before the end, the driver saves what it has and cancels its workers.
#SBATCH --signal=B:TERM@60

set -euo pipefail
if [ $# -ne 3 ]; then
    echo "usage: sbatch driver.sbatch STUDY STORE PROFILE" >&2
    exit 2
fi

echo "The driver runs on $(hostname)"
# Workers' jobs would inherit this job's own resources otherwise.
unset SLURM_CPUS_PER_TASK SLURM_MEM_PER_NODE SLURM_MEM_PER_CPU SLURM_TRES_PER_TASK
exec fmsweep run "$1" --out "$2" --cluster "$3"
