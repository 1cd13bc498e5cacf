# Starts one role in its container, with a key of its own.
#
#   entry.sh dealer | server1 | server2
#   entry.sh client ARGUMENTS...       the arguments of `truthshare`
set -eu

role=${1:?Name a role: dealer, server1, server2 or client.}
shift
config=/etc/truthshare/$role.yaml

# Make the key $1.key unless it exists, and publish its certificate as $2.
identify() {
    [ -f "$1.key" ] || truthshare keygen "$1" >/dev/null
    if ! cmp -s "$1.crt" "$2"; then
        cp "$1.crt" "$2.part"
        mv "$2.part" "$2" # so that no one reads half of it
    fi
}

# Repeat a command until it succeeds. After a minute, let it say why it does not.
await() {
    deadline=$(($(date +%s) + 60))
    until "$@" >/dev/null 2>&1; do
        [ "$(date +%s)" -lt "$deadline" ] || { "$@" >/dev/null; return; }
        sleep 0.2
    done
}

published() {
    for other; do
        if [ ! -f "/public/$other/$other.crt" ]; then
            echo "Error: $other has not published its certificate. Start its container." >&2
            return 1
        fi
    done
}

if [ "$role" != client ]; then
    identify "/private/$role" "/public/$role/$role.crt"
    await published dealer server1 server2
    exec truthshare-server --config "$config"
fi

# Only a key's owner can read it, so each user id that runs the client has its own.
user=$(id -u)
export HOME="/home/client/$user"
identify "$HOME/client" "/public/client/$user.crt"

case " $* " in
*" --plain "* | *" --config"* | *" --help "* | *" -h "*) ;;
" run "* | " job "?*)
    # Compose starts the daemons with the client, and they may not be ready yet.
    await truthshare status --config "$config"
    set -- "$@" --config "$config"
    ;;
" status "*) set -- "$@" --config "$config" ;;
esac
exec truthshare "$@"
