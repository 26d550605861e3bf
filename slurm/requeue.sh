# shellcheck shell=bash
# Runs a command, passes SLURM's warning signal on to it, and requeues the job if it exits with 75,
# having made progress.
run_or_requeue() {
    local child status cancelled= started=$SECONDS
    export FSEMPI_PROGRESS_FILE=$PWD/.fsempi-progress-$SLURM_JOB_ID
    rm -f "$FSEMPI_PROGRESS_FILE"
    "$@" &
    child=$!
    trap 'kill -USR1 "$child"' USR1
    # scancel must not bring the job back. With --batch, it signals nothing but this shell.
    trap 'cancelled=yes; kill -USR1 "$child" 2>/dev/null' TERM
    # A trapped signal ends a wait early.
    while kill -0 "$child" 2>/dev/null; do wait "$child"; done
    wait "$child"
    status=$?
    # An array's last task has the whole array's job id, so name the task.
    local job=${SLURM_ARRAY_JOB_ID:-$SLURM_JOB_ID}${SLURM_ARRAY_TASK_ID:+_$SLURM_ARRAY_TASK_ID} progress=
    rm "$FSEMPI_PROGRESS_FILE" 2>/dev/null && progress=yes
    # 138 is death by the warning itself, which can find the ranks still starting.
    if [[ $status =~ ^(75|138)$ && -z $cancelled ]]; then
        # The warning can come a minute early, so a limit of up to six minutes leaves no time.
        if ((SECONDS - started < 60)) && [[ $(squeue -h -j "$job" -o %l) =~ ^[0-6]:[0-9]+$ ]]; then
            progress=
        fi
        if [[ -n $progress ]]; then
            scontrol requeue "$job"
        else
            echo "Not requeued: the job was stopped before it got anywhere. Raise --time well above" \
                "the lead of --signal, and submit it again." >&2
        fi
    fi
    return "$status"
}
