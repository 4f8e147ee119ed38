package device

import (
	"os"
	"strings"
)

// Boot names the start of the host, from which Now counts. It is "" on a system that does not say.
func Boot() string {
	id, _ := os.ReadFile("/proc/sys/kernel/random/boot_id")
	return strings.TrimSpace(string(id))
}
