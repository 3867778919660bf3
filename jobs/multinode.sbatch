#!/usr/bin/env bash
# One kbo job over several nodes. The arguments are kbo's own:
#   sbatch jobs/multinode.sbatch run --function rastrigin --dim 50 --output run.h5
# If Slurm requeues the job, as after a node has failed, it goes on from its checkpoint or output.

# Site settings. Edit them, or override them on sbatch's command line and in the environment.
#SBATCH --job-name=kbo
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=32
#SBATCH --time=01:00:00
##SBATCH --account=
##SBATCH --partition=
#SBATCH --open-mode=append
# module load gcc openmpi hdf5
KBO=${KBO:-kbo}                    # the program
KBO_LAUNCHER=${KBO_LAUNCHER:-srun} # srun, or mpirun where Slurm lacks PMIx
# End of the site settings.

set -euo pipefail
case $KBO_LAUNCHER in
  srun) launcher=(srun --mpi=pmix --kill-on-bad-exit) ;;
  mpirun) launcher=(mpirun) ;;
  *) echo "KBO_LAUNCHER must be srun or mpirun, got '$KBO_LAUNCHER'" >&2 && exit 2 ;;
esac
[[ ${1:-} != -* ]] || set -- run "$@"

if ((${SLURM_RESTART_COUNT:-0} > 0)) && [[ $1 != resume ]]; then
  # A config's keys come first, since the command line wins.
  from_configs=() typed=() printing=() previous=
  for word in "$@" ""; do
    [[ $previous != --*=* ]] || typed+=("${previous#--}")
    [[ $previous != --* || $previous == *=* ]] || typed+=("${previous#--}=$word")
    [[ $previous != -o ]] || typed+=("output=$word")
    [[ $word != --json && $word != --quiet ]] || printing+=("$word")
    previous=$word
  done
  for entry in "${typed[@]}"; do
    [[ $entry != config=* ]] || mapfile -t -O "${#from_configs[@]}" from_configs < <(
      sed -nE "s/\s+[#;].*|\s+$//; s/[\"']//g; s/^\s*(output|checkpoint)\s*[=:]\s*/\L\1=/Ip" "${entry#*=}")
  done
  output='' checkpoint=''
  for entry in "${from_configs[@]}" "${typed[@]}"; do
    [[ $entry != output=* ]] || output=${entry#*=}
    [[ $entry != checkpoint=* ]] || checkpoint=${entry#*=}
  done
  state=${checkpoint:-$output}
  [[ -z $state || ! (-e $state || -e $state.previous) ]] || set -- resume "${printing[@]}" -- "$state"
fi

# The launcher takes the shell's place, so that a signal to the batch script reaches the ranks.
exec "${launcher[@]}" "$KBO" "$@"
