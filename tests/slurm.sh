#!/usr/bin/env bash
# Run a command beside a real one-node Slurm. It needs root and Debian's slurmctld, slurmd, slurm-client, munge and
# iproute2. Everything lives in private network, host name and process namespaces, and ends with the command.
set -euo pipefail
if [ "${1:-}" != --inside ]; then
  exec unshare --net --uts --pid --fork --kill-child --mount-proc "$0" --inside "$@"
fi
shift
hostname localhost
ip link set lo up
# With only 127.0.0.1, the resolver takes the machine to have no IPv4 at all.
ip address add 127.0.0.2/8 dev lo

home=$(mktemp -d)
trap 'rm -rf "$home"' EXIT
chmod 755 "$home"
mkdir "$home/state" "$home/spool"
head -c 1024 /dev/urandom >"$home/key"
chmod 600 "$home/key"
munged --force --key-file "$home/key" --socket "$home/munge" --pid-file "$home/munge.pid" \
  --log-file "$home/munge.log" --seed-file "$home/munge.seed"

export SLURM_CONF=$home/slurm.conf
cat >"$SLURM_CONF" <<END
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
# A requeued job waits until its credentials have expired.
AuthInfo=socket=$home/munge,cred_expire=10
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
StateSaveLocation=$home/state
SlurmdSpoolDir=$home/spool
SlurmctldPidFile=$home/slurmctld.pid
SlurmdPidFile=$home/slurmd.pid
SlurmctldLogFile=$home/slurmctld.log
SlurmdLogFile=$home/slurmd.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SlurmdParameters=config_overrides
MpiDefault=none
NodeName=localhost NodeAddr=127.0.0.1 CPUs=2 RealMemory=4096
PartitionName=main Nodes=localhost Default=YES State=UP
END
slurmctld
slurmd
for _ in $(seq 60); do
  [ "$(sinfo --noheader --format %t 2>/dev/null)" = idle ] && break
  sleep 1
done
"$@"
