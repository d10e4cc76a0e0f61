# Finds or installs what the build needs. Sourced by ./spirula and ./dev, which set $root.

say() { echo "spirula: $*" >&2; }
die() { say "$@"; exit 1; }

# need_packages NAME...: installs the Debian packages that are missing, or names them.
need_packages() {
  local name missing=()
  command -v dpkg-query >/dev/null || { say "this is not Debian; make sure that you have: $*"; return; }
  for name in "$@"; do
    [[ $(dpkg-query -W -f '${db:Status-Status}' "$name" 2>/dev/null) == installed ]] || missing+=("$name")
  done
  ((${#missing[@]})) || return 0
  ((EUID == 0)) || die "packages are missing; run: sudo apt-get install --no-install-recommends ${missing[*]}"
  say "installing ${missing[*]}"
  local apt=(apt-get -qq -o DPkg::Lock::Timeout=300)
  "${apt[@]}" update >/dev/null
  DEBIAN_FRONTEND=noninteractive "${apt[@]}" install -y --no-install-recommends "${missing[@]}" >/dev/null ||
    die "could not install ${missing[*]}"
}

find_jdk() {
  local home on_path
  on_path=$(command -v javac) && on_path=$(realpath "$on_path")
  for home in "${JAVA_HOME:-}" "${on_path%/bin/javac}" /usr/lib/jvm/* "$HOME"/.sdkman/candidates/java/*; do
    if [[ -x $home/bin/javac ]] && grep -qs '^JAVA_VERSION="25' "$home/release"; then
      export JAVA_HOME=$home
      return 0
    fi
  done
  return 1
}

need_jdk() {
  find_jdk && return
  if apt-cache show openjdk-25-jdk-headless &>/dev/null; then need_packages openjdk-25-jdk-headless; fi
  find_jdk || die "JDK 25 not found; install one (Temurin, say) and set JAVA_HOME"
}

maven() {
  need_jdk
  command -v mvn >/dev/null || need_packages maven
  (cd "$root" && mvn --batch-mode --no-transfer-progress "$@")
}
