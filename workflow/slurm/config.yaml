# A Snakemake profile for Slurm. sbatch takes the partition and account from SBATCH_PARTITION and SBATCH_ACCOUNT.
executor: cluster-generic
cluster-generic-submit-cmd: >-
  mkdir -p bwtdb-jobs && sbatch --parsable --no-requeue --job-name=bwtdb-{rule} --output=bwtdb-jobs/slurm-%j.log
  --cpus-per-task={threads} --mem={resources.mem_mb}M --time={resources.runtime}
cluster-generic-status-cmd: status
cluster-generic-cancel-cmd: scancel
jobs: 100
latency-wait: 60
rerun-incomplete: true
