#!/usr/bin/env bash
# A simulator that is an MPI program: each evaluation is a job step of KBO_CORES tasks, and as many
# run at once as the job has room for. A checkpoint's name comes first, and then the options of kbo
# run. In the command, $KBO_MPIRUN stands for the launcher:
#   KBO_CORES=8 sbatch --nodes=4 jobs/mpi-simulator.sbatch state.h5 \
#     --command '$KBO_MPIRUN ./solver case.in' --template case.in.tpl --var ... --read ...
# If the time runs out, submit the same command again. It goes on, on any number of nodes.

# Site settings. Edit them, or override them on sbatch's command line and in the environment.
#SBATCH --job-name=kbo-mpi-simulator
#SBATCH --nodes=1
#SBATCH --ntasks-per-node=32
#SBATCH --time=04:00:00
##SBATCH --account=
##SBATCH --partition=
# Where Slurm shares out memory, ask for it by the core, or the first step takes all of a node's.
##SBATCH --mem-per-cpu=2G
#SBATCH --signal=B:USR1@60
#SBATCH --requeue
#SBATCH --open-mode=append
# module load gcc openmpi hdf5
KBO=${KBO:-kbo}                    # the program
KBO_CORES=${KBO_CORES:-4}          # the ranks of one evaluation
KBO_LAUNCHER=${KBO_LAUNCHER:-srun} # srun, or on one node mpirun
# End of the site settings.

set -euo pipefail
refuse() { echo "$1" >&2 && exit 2; }
[[ ${1:-} == *.h5 ]] || refuse "usage: sbatch mpi-simulator.sbatch STATE.h5 [the options of kbo run]"
state=$1
shift
[[ $KBO_CORES =~ ^[1-9][0-9]*$ ]] || refuse "KBO_CORES must be a number of tasks, got '$KBO_CORES'"
# An evaluation stays on one node if any has room for it, and otherwise takes whole nodes. Slurm
# lists the nodes' tasks as in 32(x3),16.
room=0 nodes=1 fewest=$KBO_CORES
IFS=, read -ra groups <<<"$SLURM_TASKS_PER_NODE"
for group in "${groups[@]}"; do
  IFS='(x)' read -r tasks _ count <<<"${group%)}"
  room=$((room + ${count:-1} * (tasks / KBO_CORES)))
  fewest=$((tasks < fewest ? tasks : fewest))
done
if ((room == 0)); then
  nodes=$(((KBO_CORES + fewest - 1) / fewest))
  room=$((SLURM_JOB_NUM_NODES / nodes))
fi
((room > 0)) || refuse "KBO_CORES is $KBO_CORES, but the nodes have $SLURM_TASKS_PER_NODE tasks"

case $KBO_LAUNCHER in
  srun) KBO_MPIRUN="srun --mpi=pmix --exact --kill-on-bad-exit --nodes=$nodes --ntasks=$KBO_CORES" ;;
  mpirun)
    ((SLURM_JOB_NUM_NODES == 1)) || refuse "every mpirun would use the first node; use srun"
    KBO_MPIRUN="mpirun -np $KBO_CORES"
    ;;
  *) refuse "KBO_LAUNCHER must be srun or mpirun, got '$KBO_LAUNCHER'" ;;
esac
export KBO_MPIRUN OMP_NUM_THREADS=${OMP_NUM_THREADS:-1}

if [[ -e $state || -e $state.previous ]]; then
  set -- resume "$state" "$@"
elif [[ " $* " == *" --workers"[\ =]* ]]; then
  set -- run --checkpoint "$state" "$@"
else
  set -- run --checkpoint "$state" --workers "$room" "$@"
fi
# kbo itself only waits, so it needs no core and no step of its own.
exec "$KBO" "$@" --max-running "$room"
