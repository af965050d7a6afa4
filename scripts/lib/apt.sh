# SPDX-License-Identifier: MIT
# shellcheck shell=bash
# Unpacks packages of any Debian suite and architecture into a directory. apt
# works on lists of its own in the cache, so this needs no root, installs nothing
# and leaves the machine's own lists alone.

readonly DEBIAN_KEYRING=/usr/share/keyrings/debian-archive-keyring.gpg

# mirror LABEL: where this machine gets the archive with that label, if it does.
mirror() {
	# shellcheck disable=SC2016 # apt expands it
	apt-get indextargets --format '$(REPO_URI)' "Label: $1" | sed -n 1p
}

# debian_sources SUITE
debian_sources() {
	local base=${1%-backports} main security options="[signed-by=$DEBIAN_KEYRING]"

	# The labels are in the lists, which a new machine has not fetched yet.
	[[ $(mirror Debian) ]] || as_root apt-get -qq update >&2
	main=$(mirror Debian)
	security=$(mirror Debian-Security)
	[[ $main ]] || die "this needs Debian's $1, and this machine's apt has no Debian mirror"
	echo "deb $options $main $base main"
	[[ $1 == "$base" ]] || echo "deb $options $main $1 main"
	[[ -z $security ]] || echo "deb $options $security $base-security main"
}

# use_suite SUITE ARCHITECTURE: makes the functions below look there. The suite
# "distro" is whatever this machine's own apt has. Holds a lock until the next call.
use_suite() {
	have apt-get || die "without apt, give a kernel by path: scripts/vm --kernel /boot/vmlinuz-RELEASE"
	apt_state=$KSYNC_CACHE/apt-$1-$2
	mkdir -p "$apt_state"/{lists/partial,archives/partial,none}
	exec 8>"$apt_state.lock"
	flock 8
	cat >"$apt_state/apt.conf" <<-END
		#clear APT::Architectures;
		#clear APT::Default-Release;
		#clear APT::Update;
		APT::Architecture "$2";
		APT::Architectures { "$2"; };
		APT::Install-Recommends "false";
		APT::Sandbox::User "$(id -un)";
		Acquire::Languages "none";
		Debug::NoLocking "true";
		Dir::Cache "$apt_state";
		Dir::Cache::pkgcache "pkgcache.bin";
		Dir::State "$apt_state";
		Dir::State::status "/dev/null";
	END
	if [[ $1 != distro ]]; then
		debian_sources "$1" >"$apt_state/sources.list"
		# Backports rank below their suite unless asked for.
		printf 'Package: linux-*\nPin: release n=%s\nPin-Priority: 500\n' "$1" >"$apt_state/preferences"
		cat >>"$apt_state/apt.conf" <<-END
			Dir::Etc::SourceList "$apt_state/sources.list";
			Dir::Etc::SourceParts "$apt_state/none";
			Dir::Etc::Preferences "$apt_state/preferences";
			Dir::Etc::PreferencesParts "$apt_state/none";
		END
	fi
	private apt-get -qq update --error-on=any
}

# private apt-get|apt-cache ARGUMENT...
private() {
	"$1" -c "$apt_state/apt.conf" "${@:2}"
}

is_available() {
	[[ $(private apt-cache show "$1" 2>/dev/null) ]]
}

# dependencies PACKAGE PATTERN: those whose names match; of alternatives, the first.
dependencies() {
	is_available "$1" || die "apt does not know $1"
	private apt-cache show --no-all-versions "$1" | sed -n 's/^Depends: //p' | tr , '\n' |
		awk -v pattern="$2" '$1 ~ pattern { print $1 }'
}

# unpack ROOT PACKAGE...
unpack() {
	(cd "$apt_state/archives" && private apt-get -qq clean && private apt-get -qq download "${@:2}")
	unpack_downloads "$1"
}

# unpack_with_dependencies ROOT PACKAGE...
unpack_with_dependencies() {
	private apt-get -qq clean
	private apt-get -qq install --download-only "${@:2}" >/dev/null
	unpack_downloads "$1"
}

# unpack_source DIRECTORY PACKAGE: as its authors released it, without Debian's patches.
unpack_source() {
	sed -i '1{p;s/^deb /deb-src /}' "$apt_state/sources.list"
	private apt-get -qq update --error-on=any
	(cd "$apt_state/archives" && private apt-get -qq source --download-only "$2")
	tar -xf "$apt_state/archives/$2"_*.orig.tar.* -C "$1" --strip-components=1 --no-same-owner
	rm "$apt_state/archives/$2"_*
}

unpack_downloads() {
	local root=$1 dir deb link

	# Older packages ship /lib, and newer ones /usr/lib. Either name must find both.
	for dir in bin sbin lib lib64; do
		mkdir -p "$root/usr/$dir"
		ln -sfn "usr/$dir" "$root/$dir"
	done
	for deb in "$apt_state"/archives/*.deb; do
		dpkg-deb --fsys-tarfile "$deb" | tar -x -C "$root" --keep-directory-symlink --no-same-owner \
			--exclude=./usr/share/{doc,man,info,locale}
		rm "$deb"
	done
	# An absolute link would lead out of the root, to this machine's own file.
	find "$root" -type l -lname '/*' | while read -r link; do
		ln -sfnr "$root$(readlink "$link")" "$link"
	done
}
