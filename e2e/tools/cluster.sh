# The test cluster, for ./dev, which sets $root and sources this.

kube_lab=$root/e2e/tools/kube-lab
lab=
kube_build=

# Builds Kubernetes with the CPU time that the other tiers leave. It is kept for later runs.
start_kube_build() {
  command -v go >/dev/null || die "the test cluster is built with Go; install Go 1.26 or later"
  need_packages busybox-static
  [[ -z $kube_build ]] || return 0
  set -m # a process group of its own, so that all of it can be stopped
  nice -n 19 "$kube_lab" tools >/dev/null 2> >(grep -v '^go: downloading' >&2) </dev/null &
  kube_build=$!
  set +m
}

# Puts kubectl and helm on the PATH, and names the folder of the snapshot CRDs.
need_kube_tools() {
  local tools
  start_kube_build
  wait "$kube_build" || die "could not build Kubernetes"
  kube_build=
  tools=$("$kube_lab" tools)
  export PATH=$tools:$PATH SPIRULA_TEST_SNAPSHOT_CRDS=$tools/crds
}

start_lab() {
  ((EUID == 0)) || die "the test cluster runs real kubelets, so it needs root"
  need_packages containernetworking-plugins iproute2 iptables openssl procps runc socat
  lab=$(mktemp -d)
  say "starting Kubernetes with two nodes"
  "$kube_lab" up "$lab" >/dev/null
  export SPIRULA_TEST_LAB=$lab KUBECONFIG=$lab/kubeconfig
}

stop_lab() {
  [[ -z $kube_build ]] || kill -- "-$kube_build" 2>/dev/null || true
  [[ $lab ]] || return 0
  "$kube_lab" down "$lab"
  rm -rf --one-file-system "$lab"
  lab=
}

tier_cluster() {
  need_packages ceph-mon ceph-osd ceph-mgr ceph-common docker-registry e2fsprogs git openssl postgresql skopeo xfsprogs
  package
  need_kube_tools
  if [[ ${SPIRULA_TEST_CLUSTER:-} == k3s ]]; then
    tagged 'cluster & !kube-lab'
  else
    start_lab
    tagged cluster -DtestTimeout=30m # tests that run side by side also wait for each other
    stop_lab
  fi
}

run_cluster() {
  start_kube_build
  package
  need_kube_tools
  start_lab
  "$kube_lab" load "$lab" "$dist/spirula-image.tar"
  kubectl create -f "$SPIRULA_TEST_SNAPSHOT_CRDS" >/dev/null
  helm install spirula "$dist/spirula-chart.tgz" -n spirula --create-namespace \
    --set snapshotController.enabled=true --wait --timeout 10m
  say "the cluster runs until you press Ctrl-C. In another shell:"
  echo "export KUBECONFIG=$KUBECONFIG PATH=${PATH%%:*}:\$PATH"
  while sleep 1; do :; done
}
