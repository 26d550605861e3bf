# shellcheck shell=bash
# Installs Debian packages, or says what to ask an administrator for and fails.
install_packages() {
    command -v apt-get >/dev/null || return 1
    local as_root=()
    if ((EUID != 0)); then
        if command -v sudo >/dev/null && { sudo -n true 2>/dev/null || { [[ -t 0 ]] && sudo -v; }; }; then
            as_root=(sudo)
        else
            echo "You cannot install system packages. Ask an administrator to run:" >&2
            echo "    apt-get install --no-install-recommends $*" >&2
            return 1
        fi
    fi
    echo "Installing with apt-get: $*" >&2
    "${as_root[@]}" apt-get update -qq >&2 &&
        "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
            apt-get install -qq -y --no-install-recommends "$@" >/dev/null
}
