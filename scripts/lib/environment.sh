# shellcheck shell=bash
# Sets $root, runs the set-up if it is needed, and activates .venv.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)
"$root/scripts/setup"
# shellcheck disable=SC1091
. "$root/.venv/bin/activate"
