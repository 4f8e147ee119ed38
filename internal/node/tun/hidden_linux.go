package tun

import (
	"os"
	"slices"
	"strings"
)

// Hidden returns "" unless the name that Open gave the namespace works only among this process's
// mounts, as under `ip netns exec`. It then returns a path by which any shell can enter it.
func (i *Interface) Hidden() string {
	n := i.namespace
	// In a container every mount may be a slave, but its shells have the mounts of its init.
	if n.mountPoint == nil || isAt(n.handle, "/proc/1/root"+n.path) {
		return ""
	}
	mounts, _ := os.ReadFile("/proc/self/mountinfo") // without it there is nothing to tell
	pid, err := os.Readlink("/proc/self")
	if err != nil || !isSlave(string(mounts), folder) {
		return ""
	}
	return "/proc/" + pid + "/root" + n.path
}

// isSlave reports whether the last mount on a path takes mounts from elsewhere, and passes none back.
func isSlave(mountinfo, path string) (slave bool) {
	const mountPointField = 4
	for line := range strings.Lines(mountinfo) {
		ofMount, _, _ := strings.Cut(line, " - ")
		if fields := strings.Fields(ofMount); len(fields) > mountPointField && fields[mountPointField] == path {
			slave = slices.ContainsFunc(fields, func(field string) bool { return strings.HasPrefix(field, "master:") })
		}
	}
	return slave
}
