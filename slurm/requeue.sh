# shellcheck shell=bash
# Runs a command, passes SLURM's warning signal on to it, and requeues the job if it exits with 75.
run_or_requeue() {
    local child status cancelled=
    "$@" &
    child=$!
    trap 'kill -USR1 "$child"' USR1
    trap 'cancelled=yes' TERM # scancel must not bring the job back
    # A trapped signal ends a wait early.
    while kill -0 "$child" 2>/dev/null; do wait "$child"; done
    wait "$child"
    status=$?
    if [[ $status == 75 && -z $cancelled ]]; then
        # An array's last task has the whole array's job id, so name the task.
        scontrol requeue "${SLURM_ARRAY_JOB_ID:-$SLURM_JOB_ID}${SLURM_ARRAY_TASK_ID:+_$SLURM_ARRAY_TASK_ID}"
    fi
    return "$status"
}
