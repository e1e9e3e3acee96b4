# shellcheck shell=bash
# What with-services and with-production-services have in common. Both source it.

# shellcheck disable=SC2034 # The scripts that source this use it.
tools=$(cd "$(dirname "$0")/.." && pwd)/target/tools
work=$(mktemp -d -t vitrine-services.XXXXXX)
chmod 755 "$work"
export TEST_SERVICES=$work
names=()
groups=()

# PostgreSQL and PgBouncer refuse to run as root.
unprivileged=()
if ((EUID == 0)); then
    unprivileged=(setpriv --reuid postgres --regid postgres --clear-groups)
fi

stop() {
    for name in "${names[@]}"; do
        touch "$work/$name.hold"
    done
    for group in "${groups[@]}"; do
        kill -QUIT -- "-$group" 2> /dev/null || true
    done
    sleep 0.5
    for group in "${groups[@]}"; do
        kill -KILL -- "-$group" 2> /dev/null || true
    done
    rm -rf "$work"
}
trap stop EXIT

# Starts a service in a process group of its own. If it ends, it starts again once NAME.hold is gone.
start() {
    local name=$1
    shift
    # shellcheck disable=SC2016
    local again='while "$@" || sleep 0.2; do while [ -e "$0.hold" ]; do sleep 0.1; done; done'
    (cd "$work" && exec setsid sh -c "$again" "$name" "$@") > "$work/$name.log" 2>&1 < /dev/null &
    names+=("$name")
    groups+=($!)
    disown
}

await() {
    local name=$1 port=$2
    for _ in $(seq 1200); do
        (: < "/dev/tcp/127.0.0.1/$port") 2> /dev/null && return
        sleep 0.2
    done
    echo "$name did not start:" >&2
    tail -n 30 "$work/$name.log" >&2
    exit 1
}

# Prints this many different ports on one line.
free_ports() {
    python3 -c '
import socket, sys
held = [socket.create_server(("127.0.0.1", 0)) for _ in range(int(sys.argv[1]))]
print(*(each.getsockname()[1] for each in held))' "$1"
}

give_to_postgres() {
    ((EUID != 0)) || chown postgres "$@"
}

# Makes a cluster whose superuser is vitrine. The other arguments are initdb's.
create_postgres() {
    local programs=$1
    shift
    mkdir "$work/postgres"
    give_to_postgres "$work/postgres"
    (cd "$work" && "${unprivileged[@]}" "$programs/initdb" --no-sync --username=vitrine \
        --encoding=UTF8 --locale=C.UTF-8 "$@" postgres > /dev/null)
    echo "fsync = off" >> "$work/postgres/postgresql.conf"
}

# The other arguments are the server's.
start_postgres() {
    local programs=$1 port=$2
    shift 2
    start postgres "${unprivileged[@]}" "$programs/postgres" -D postgres -h 127.0.0.1 -p "$port" -k '' "$@"
}

# Pools every database by transaction. The other arguments are more lines of its settings.
start_pgbouncer() {
    local port=$1 server_port=$2 password=$3
    shift 3
    echo "\"vitrine\" \"$password\"" > "$work/pgbouncer.users"
    # Servers are taken in turn, so that a client's next transaction really runs on another.
    cat > "$work/pgbouncer.ini" << END
[databases]
* = host=127.0.0.1 port=$server_port
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = $port
unix_socket_dir =
auth_file = pgbouncer.users
pool_mode = transaction
server_round_robin = 1
max_client_conn = 400
END
    printf '%s\n' "$@" >> "$work/pgbouncer.ini"
    start pgbouncer "${unprivileged[@]}" /usr/sbin/pgbouncer pgbouncer.ini
}

# Starts a node whose files are in the folder NAME. The other arguments are variables, and then the program.
start_rabbitmq() {
    local name=$1 amqp_port=$2 node_port=$3 epmd_port=$4
    shift 4
    local folder=$work/$name
    # Idle schedulers would otherwise spin, and take the cores from the tests.
    local erlang='+sbwt none +sbwtdcpu none +sbwtdio none -kernel inet_dist_use_interface {127,0,0,1}'
    mkdir -p "$folder"
    start "$name" env HOME="$folder" ERL_EPMD_ADDRESS=127.0.0.1 ERL_EPMD_PORT="$epmd_port" ERL_CRASH_DUMP_SECONDS=0 \
        RABBITMQ_NODE_IP_ADDRESS=127.0.0.1 RABBITMQ_NODE_PORT="$amqp_port" RABBITMQ_DIST_PORT="$node_port" \
        RABBITMQ_SERVER_ADDITIONAL_ERL_ARGS="$erlang" \
        RABBITMQ_MNESIA_BASE="$folder/data" RABBITMQ_LOG_BASE="$folder/log" \
        RABBITMQ_ENABLED_PLUGINS_FILE="$folder/plugins" RABBITMQ_PID_FILE="$folder/pid" "$@"
}
