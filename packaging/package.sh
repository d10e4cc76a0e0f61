# Makes the files in dist/ from a built checkout. Sourced by ./dev, which sets $root.

dist=$root/dist
version=$(sed -n 's/^appVersion: //p' "$root/charts/spirula/Chart.yaml")
java_modules=java.base,java.logging,java.management,java.naming,java.net.http,java.sql,java.xml,jdk.httpserver,jdk.management,jdk.unsupported
image_suite=bookworm
image_packages=librados2,e2fsprogs,xfsprogs,cryptsetup-bin,dmsetup,kmod,mount

# archive DIRECTORY NAME...: a tar stream that depends on the files' contents and modes alone.
archive() { tar -C "$1" --sort=name --mtime=@0 --owner=0 --group=0 --numeric-owner -c "${@:2}"; }

# assemble DIRECTORY: the launcher, the jars and a Java runtime.
assemble() {
  "$root/spirula" --version >/dev/null # builds what is stale
  need_jdk
  mkdir -p "$1"/{bin,lib}
  install -m 755 "$root/packaging/spirula" "$1/bin"
  install -m 644 "$root"/cli/target/*.jar "$root"/cli/target/lib/*.jar "$root/build/jvm.options" "$1/lib"
  # Unpacked here, so that opening a store needs no space in the temporary directory.
  (cd "$1/lib" && "$JAVA_HOME/bin/jar" --extract --file rocksdbjni-*.jar librocksdbjni-linux64.so)
  need_packages binutils # jlink strips with objcopy
  "$JAVA_HOME/bin/jlink" --add-modules "$java_modules" --strip-debug --no-header-files --no-man-pages \
    --generate-cds-archive --output "$1/runtime" >/dev/null
  list_jars "$1/lib"
  train "$1"
}

# The cache holds only for the same jars, in the same order, with the times that the tarball gives them.
list_jars() {
  (cd "$1" && printf 'Class-Path: \n' && printf '  %s\n' *.jar) >"$1/manifest"
  "$JAVA_HOME/bin/jar" --create --file "$1/classpath.jar" --manifest "$1/manifest" --date 2000-01-01T00:00:00Z
  rm "$1/manifest"
  touch -d @0 "$1"/*.jar
}

# Starts the driver once, and keeps the classes that it loaded and linked as the JVM's ahead-of-time cache.
train() {
  local work server deadline=$((SECONDS + 120))
  work=$(mktemp -d)
  SPIRULA_JAVA_OPTS=-XX:AOTCacheOutput=$work/spirula.aot "$1/bin/spirula" standalone --node-id=node --store "$work/store" \
    --state-dir "$work/state" --endpoint "unix://$work/csi.sock" &>"$work/log" &
  server=$!
  until [[ -S $work/csi.sock ]] || ((SECONDS > deadline)) || ! kill -0 "$server"; do sleep 0.2; done
  sleep 1
  kill "$server" && wait "$server" || true
  install -m 644 "$work/spirula.aot" "$1/lib" || die "the packaged driver did not start; see $work/log"
  rm -rf "$work"
}

# Prints the path of Debian with the tools that the roles run, as a compressed layer. It is made anew each month, so
# that images get Debian's fixes.
base_layer() {
  local cache=${XDG_CACHE_HOME:-$HOME/.cache}/spirula layer sources=()
  layer=$cache/base-$(date +%Y-%m)-$(sha256sum <<<"$image_suite $image_packages" | cut -c1-12).tar.gz
  if [[ ! -e $layer ]]; then
    say "making the image's base from Debian's packages"
    mkdir -p "$cache"
    # A machine of the same release has mirrors that work for it. Elsewhere mmdebstrap knows Debian's own.
    if grep -qs "$image_suite" /etc/apt/sources.list.d/debian.sources; then sources=(/etc/apt/sources.list.d/debian.sources); fi
    mmdebstrap --quiet --variant=essential --include="$image_packages" \
      --dpkgopt='path-exclude=/usr/share/man/*' --dpkgopt='path-exclude=/usr/share/locale/*' \
      --dpkgopt='path-exclude=/usr/share/doc/*' --dpkgopt='path-include=/usr/share/doc/*/copyright' \
      --customize-hook='echo spirula:x:65532:65532::/tmp:/bin/false >>"$1/etc/passwd"' \
      --customize-hook='rm -rf "$1"/etc/hostname "$1"/etc/resolv.conf "$1"/etc/apt/sources.list*' \
      "$image_suite" "$layer.$$.tar.gz" "${sources[@]}" >&2 || die "could not make the image's base"
    mv "$layer.$$.tar.gz" "$layer"
  fi
  echo "$layer"
}

# blob LAYOUT TYPE <CONTENT: stores it under its digest, and prints the members of its descriptor.
blob() {
  local digest
  digest=$(tee "$1/blob" | sha256sum | cut -c1-64)
  printf '"mediaType":"application/vnd.oci.image.%s","digest":"sha256:%s","size":%d' "$2" "$digest" "$(stat -c %s "$1/blob")"
  mv "$1/blob" "$1/blobs/sha256/$digest"
}

# oci_layout DIRECTORY LAYER...: an image as the OCI image layout specification has it.
oci_layout() {
  local layout=$1 layer layers= diffs= config manifest name=localhost/spirula:$version
  mkdir -p "$layout/blobs/sha256"
  for layer in "${@:2}"; do
    layers+=",{$(blob "$layout" layer.v1.tar+gzip <"$layer")}"
    diffs+=",\"sha256:$(gzip -dc "$layer" | sha256sum | cut -c1-64)\""
  done
  config=$(blob "$layout" config.v1+json <<JSON
{"architecture": "amd64", "os": "linux", "rootfs": {"type": "layers", "diff_ids": [${diffs#,}]},
 "config": {"Entrypoint": ["/spirula/bin/spirula"], "Env": ["PATH=/spirula/bin:/usr/sbin:/usr/bin:/sbin:/bin", "LANG=C.UTF-8"]}}
JSON
  )
  manifest=$(blob "$layout" manifest.v1+json <<JSON
{"schemaVersion": 2, "mediaType": "application/vnd.oci.image.manifest.v1+json", "config": {$config}, "layers": [${layers#,}]}
JSON
  )
  echo '{"imageLayoutVersion": "1.0.0"}' >"$layout/oci-layout"
  cat >"$layout/index.json" <<JSON
{"schemaVersion": 2, "manifests": [{$manifest,
 "annotations": {"io.containerd.image.name": "$name", "org.opencontainers.image.ref.name": "$name"}}]}
JSON
}

package() {
  local work=$dist/work base
  need_packages mmdebstrap
  rm -rf "$dist"
  assemble "$work/spirula"
  archive "$work" spirula | gzip -n >"$dist/spirula.tar.gz"
  archive "$root/charts" spirula | gzip -n >"$dist/spirula-chart.tgz"
  base=$(base_layer)
  oci_layout "$work/image" "$base" "$dist/spirula.tar.gz" # the tarball is the image's top layer
  archive "$work/image" oci-layout index.json blobs >"$dist/spirula-image.tar"
  rm -rf "$work"
  say "wrote dist/spirula.tar.gz, dist/spirula-chart.tgz and dist/spirula-image.tar"
}

# push REPOSITORY [SKOPEO_FLAG...]
push() {
  [[ ${1:-} =~ ^[^/]+/[^:@]+$ ]] || die "name a repository without a tag: ./dev push REGISTRY/NAME"
  need_packages skopeo
  [[ -e $dist/spirula-image.tar ]] || package
  skopeo copy "${@:2}" "oci-archive:$dist/spirula-image.tar" "docker://$1:$version"
  say "install with: --set image.repository=$1"
}
