# Programs written against this commit must keep compiling.
release=c8d1ffc

# Unpacks the release into the folder $1, or only those paths of it that are named after that.
unpack_release() {
    rm -rf "$1"
    mkdir -p "$1"
    git archive "$release" "${@:2}" | tar -x -C "$1"
}
