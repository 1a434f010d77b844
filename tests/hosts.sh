#!/usr/bin/env bash
# Run a command in a private network, with three further hosts on it: 10.9.N.2, in the namespaces hostN, beyond the
# links toN. The command's own address is 10.9.0.1. It needs root and iproute2, and all of it ends with the command.
set -euo pipefail
if [ "${1:-}" != --inside ]; then
  exec unshare --net --mount --pid --fork --kill-child --mount-proc "$0" --inside "$@"
fi
shift
mkdir -p /run/netns
mount -t tmpfs none /run/netns
ip link set lo up
ip address add 10.9.0.1/32 dev lo
for n in 1 2 3; do
  ip netns add "host$n"
  ip link add "to$n" type veth peer name eth0 netns "host$n"
  ip address add "10.9.$n.1/24" dev "to$n"
  ip link set "to$n" up
  ip -n "host$n" address add "10.9.$n.2/24" dev eth0
  ip -n "host$n" link set lo up
  ip -n "host$n" link set eth0 up
  ip -n "host$n" route add default via "10.9.$n.1"
done
PRIVATE_HOSTS=3 "$@"
