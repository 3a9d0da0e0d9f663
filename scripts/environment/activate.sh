# Sourced by the scripts: builds the development environment if it is missing or outdated, and enters it.
# A sourced ROS is used as it is. Without one, ROS comes from wheels: Kilted's, or with VBTRACK_WHEELS=jazzy
# Jazzy's. Progress goes to standard error.
# The demo sets `only_demo`, which leaves out what it does not need, and defines `while_building`.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd -P)
recipe=$root/scripts/environment
# Outside the checkout, since CMake refuses to export include paths that lie in the source tree.
checkout=$(basename "$root" | tr -cd '[:alnum:]_')-$(sha256sum <<<"$root" | cut -c1-8)
wheels=${VBTRACK_WHEELS:-kilted}
home=${VBTRACK_ENV:-${XDG_CACHE_HOME:-$HOME/.cache}/vbtrack_ros/environments/$checkout}/${ROS_DISTRO:-wheels${VBTRACK_WHEELS:+-$wheels}}

say() { echo "[set-up] $*" >&2; }
die() { say "error: $*"; exit 1; }
digest() { { echo "$root"; cat "$@"; } | sha256sum; }
is_current() { [[ -f $1 && $(<"$1") == "$2" ]]; }

# Runs a slow command with its output in a log, showing a dot every other second.
step() {
    local text=$1 job
    shift
    printf '[set-up] %s ' "$text" >&2
    "$@" >"$home/set-up.log" 2>&1 </dev/null &
    job=$!
    trap 'kill $job 2>/dev/null; exit 130' INT TERM
    while kill -0 $job 2>/dev/null; do printf . >&2; timeout 2 tail --pid=$job -s 0.1 -f /dev/null || true; done
    wait $job || { echo >&2; tail -n 30 "$home/set-up.log" >&2; die "that failed; see $home/set-up.log"; }
    echo " done" >&2
}

choose_python() {
    local candidates=(python3.11 python3.12 python3.13 python3) candidate
    [[ -z ${ROS_DISTRO:-} ]] || candidates=(python3)
    for candidate in ${VBTRACK_PYTHON:-"${candidates[@]}"}; do
        if "$candidate" -c 'import ensurepip, sys; sys.exit(sys.version_info < (3, 10))' 2>/dev/null; then
            echo "$candidate"
            return
        fi
    done
    die "Python 3.10 or later with venv is needed (apt install python3-venv python3-dev)"
}

# Installs packages, at the pinned versions where those apply. Python compiles their modules as it first imports them.
pip_install() {
    local text=$1 pins=()
    shift
    if has_pins; then pins=(-c "$recipe/pins.txt"); fi
    step "$text" "$home/python/bin/python" -m pip install --no-compile -r "$home/product.txt" "${pins[@]}" "$@"
}

has_pins() {
    [[ -z ${ROS_DISTRO:-} && $wheels == kilted ]] &&
        "$home/python/bin/python" -c 'import sys; sys.exit(sys.version_info < (3, 11))'
}

install_product() {
    local python options=()
    python=$(choose_python)
    rm -rf "$home/python" "$home/workspace" "$home"/*.stamp
    [[ -n ${ROS_DISTRO:-} || $(uname -sm) == "Linux x86_64" ]] ||
        die "ROS wheels exist for Linux x86-64 only; source a ROS 2 first"
    [[ -z ${ROS_DISTRO:-} ]] || options=(--system-site-packages)
    step "Creating a Python environment in $home" "$python" -m venv "${options[@]}" "$home/python"
    "$home/python/bin/python" "$recipe/prepare.py" requirements >"$home/product.txt"
    if [[ -n ${ROS_DISTRO:-} ]]; then
        # The distribution's message packages were built against its numpy, so that one stays.
        printf '%s\n' "numpy==$("$python" -c 'import numpy; print(numpy.__version__)')" "coverage>=7.6.1"
    else
        sed -n /^numpy/p "$recipe/$wheels.txt"
    fi >>"$home/product.txt"
    pip_install "Installing the product's dependencies"
}

install_packages() {
    if [[ -n ${ROS_DISTRO:-} ]]; then
        pip_install "Installing the tools for building" -r "$recipe/build.txt"
    else
        pip_install "Installing ROS and the tools for building" -r "$recipe/build.txt" -r "$recipe/$wheels.txt"
        "$home/python/bin/python" "$recipe/prepare.py" relocate
    fi
}

install_tools() {
    local peers=() tool
    if has_pins; then peers=(-r "$recipe/peers.txt"); fi
    pip_install "Installing the tools for testing" -r "$recipe/tools.txt" "${peers[@]}"
    # pip leaves out a tool that the system has, but the system's command would not see this environment.
    for tool in pytest mypy; do
        [[ ! -e $home/python/bin/$tool ]] || continue
        printf '#!/bin/sh\nexec python -m %s "$@"\n' $tool >"$home/python/bin/$tool"
        chmod +x "$home/python/bin/$tool"
    done
}

build() {
    colcon --log-base "$home/workspace/log" build --base-paths "$1" --build-base "$home/workspace/build" \
        --install-base "$home/workspace/install" --merge-install \
        --cmake-args --no-warn-unused-cli -DBUILD_TESTING=OFF "-DPython3_EXECUTABLE=$home/python/bin/python" \
        "-DROS_DISTRIBUTION=${ROS_DISTRO:-}"
}

build_interfaces() {
    rm -rf "$home/workspace" "$home/autoware.stamp"
    mkdir -p "$home/workspace"/{generated,autoware}
    python "$recipe/prepare.py" interfaces "$home/workspace/generated"
    [[ ! -d $home/workspace/generated/autoware_perception_msgs ]] ||
        mv "$home/workspace/generated/autoware_perception_msgs" "$home/workspace/autoware"
    step "Building the message packages that are not installed" build "$home/workspace/generated"
}

build_autoware() {
    step "Building Autoware's messages, unless they are installed" build "$home/workspace/autoware"
}

build_package() {
    step "Building vbtrack_ros" build "$root"
    # Only the generated messages stay: all other modules are to come from the checkout.
    local installed
    installed=$(dirname "$(find "$home/workspace/install" -type d -path '*-packages/vbtrack_ros/msg')")
    find "$installed" -mindepth 1 -maxdepth 1 ! -name msg ! -name '*.so' ! -name __init__.py -exec rm -r {} +
}

# Runs $3 unless the stamp $1 says that it has run for the inputs $2.
refresh() {
    is_current "$home/$1.stamp" "$2" && return
    for tool in cmake make c++; do
        command -v $tool >/dev/null || die "$tool is needed (apt install cmake make g++ python3-dev)"
    done
    rm -f "$home/$1.stamp" "$home/package.stamp"
    ("$3")
    echo "$2" >"$home/$1.stamp"
}

# Without stored bytecode every start takes twice as long. Where it is unwanted beside the sources, it goes here.
if [[ -n ${PYTHONDONTWRITEBYTECODE:-} ]]; then
    unset PYTHONDONTWRITEBYTECODE
    export PYTHONPYCACHEPREFIX=$home/bytecode
fi

mkdir -p "$home/source"
exec 9>"$home/lock"
flock 9
unset _ROS_WHEELS_BOOTSTRAP_COMPLETE

[[ -x $home/python/bin/python ]] || rm -f "$home/product.stamp"
refresh product "$(digest "$root/setup.py" "$recipe"/*.txt)" install_product

# The checkout itself stays off the path, where its launch/ and test/ would import as packages.
ln -sfn "$root/vbtrack_ros" "$home/source/vbtrack_ros"
export VIRTUAL_ENV=$home/python PATH=$home/python/bin:$PATH PYTHONPATH=$home/source${PYTHONPATH:+:$PYTHONPATH}
if [[ -z ${ROS_DISTRO:-} ]]; then
    export AMENT_PREFIX_PATH=$home/python${AMENT_PREFIX_PATH:+:$AMENT_PREFIX_PATH}
    export CMAKE_PREFIX_PATH=$home/python${CMAKE_PREFIX_PATH:+:$CMAKE_PREFIX_PATH}
fi

if [[ -n ${only_demo:-} && ! -f $home/package.stamp ]]; then while_building; fi
refresh packages done install_packages
[[ -n ${only_demo:-} ]] || refresh tools done install_tools
refresh interfaces "$(digest "$root/vbtrack_ros/formats/messages/layouts.py" "$recipe/prepare.py")" build_interfaces
[[ -n ${only_demo:-} ]] || refresh autoware done build_autoware
refresh package "$(digest "$root"/{CMakeLists.txt,package.xml,msg/*,launch/*.py,config/*.yaml,config/*/*.yaml,rviz/*,scripts/entry/*})" build_package
exec 9>&-

set +u
source "$home/workspace/install/local_setup.bash"
set -u
export PYTHONPATH=$home/source:$PYTHONPATH

# Keeps DDS on this machine, in a domain that another run is unlikely to share.
isolate_network() {
    export ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST ROS_DOMAIN_ID=$((1 + $$ % 100))
    unset ROS_STATIC_PEERS ROS_DISCOVERY_SERVER
    [[ ${ROS_DISTRO:-} != humble ]] || export ROS_LOCALHOST_ONLY=1
}
