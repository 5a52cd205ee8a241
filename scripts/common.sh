# Shared by the scripts beside this file and by .ci/run. Source it from bash.
set -euo pipefail
root=$(cd "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/.." && pwd -P)

# pip gets --no-compile, since most modules are never imported. Python must then keep the bytecode of
# the others, or each of the tests' many processes would compile them again.
unset PYTHONDONTWRITEBYTECODE

say() { echo "radar_imu_ego: $*" >&2; }
die() { say "$@"; exit 1; }

# logged FILE COMMAND...: run quietly, and show the output only if the command fails.
logged() {
  local log=$1; shift
  "$@" >"$log" 2>&1 </dev/null || { tail -n 40 "$log" >&2; say "failed; see $log"; return 1; }
}

# find_python PATTERN: an interpreter whose major.minor matches, from PATH, pyenv or uv.
find_python() {
  local python
  for python in python3 python3.{12,11,10} "${PYENV_ROOT:-${HOME-}/.pyenv}"/versions/*/bin/python3 \
      "${HOME-}"/.local/share/uv/python/*/bin/python3; do
    if [[ $("$python" -V 2>/dev/null) =~ ^Python\ ($1)\. ]]; then
      "$python" -c 'import sys; print(sys.executable)'
      return
    fi
  done
  return 1
}

# requirements PYTHON EXTRA...: what pyproject.toml asks for, one to a line.
requirements() {
  "$1" - "$root/pyproject.toml" "${@:2}" <<'END'
import sys
try:
    import tomllib
except ImportError:
    from pip._vendor import tomli as tomllib
with open(sys.argv[1], "rb") as file:
    project = tomllib.load(file)["project"]
extras = (line for extra in sys.argv[2:] for line in project["optional-dependencies"][extra])
print(*project["dependencies"], *extras, sep="\n")
END
}
