# Installs those of the given Debian packages that are missing.
install_packages() {
    local missing=() as_root=() package
    for package in "$@"; do
        [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] || missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    if ! command -v apt-get >/dev/null; then
        echo "No apt-get here: assuming that the likes of ${missing[*]} are installed." >&2
        return 0
    fi
    ((EUID == 0)) || as_root=(sudo)
    "${as_root[@]}" apt-get update -qq
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}"
}

# Makes the environment $1 from conda-forge. The other arguments name its packages.
install_conda_packages() {
    local conda
    conda=$(command -v micromamba mamba conda | head -n 1) || true
    [[ $conda ]] || { echo "This check needs micromamba, mamba or conda." >&2 && return 1; }
    "$conda" create --quiet --yes --override-channels --channel conda-forge --prefix "$@"
}
