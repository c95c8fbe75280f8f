# A Snakemake profile for Slurm. sbatch takes the partition and account from SBATCH_PARTITION and SBATCH_ACCOUNT.
#
# Snakemake gives the first two commands to a shell, and would not quote a path with spaces. So the Snakefile names its
# own folder in BWTDB_WORKFLOW. The third runs without a shell, and a path to it would break under --directory. So the
# Snakefile puts its folder on the PATH.
executor: cluster-generic
cluster-generic-submit-cmd: >-
  "$BWTDB_WORKFLOW"/slurm/submit {params.job_file}
  sbatch --parsable --no-requeue --job-name=bwtdb-{rule} --output=bwtdb-jobs/slurm-%j.log
  --cpus-per-task={threads} --mem={resources.mem_mb}M --time={resources.runtime}
cluster-generic-status-cmd: '"$BWTDB_WORKFLOW"/slurm/status'
cluster-generic-cancel-cmd: bwtdb-cancel-jobs
jobs: 100
latency-wait: 60
rerun-incomplete: true
