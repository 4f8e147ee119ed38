package hw

import (
	"fmt"
	"hash/crc32"
	"os"
	"sync"

	wire "hilctl/firmware_iface"
)

// thisMachine stands for all the runs that see one another's locks on UDP radios: those of one boot, in one network namespace.
var thisMachine = sync.OnceValue(func() uint32 {
	// What cannot be read adds nothing.
	boot, _ := os.ReadFile("/proc/sys/kernel/random/boot_id")
	network, _ := os.Readlink("/proc/self/ns/net")
	// The host's name only stands in for the boot's, as it can change during one.
	name := ""
	if len(boot) == 0 {
		name, _ = os.Hostname()
	}
	return max(crc32.ChecksumIEEE(fmt.Append(boot, network, name)), 1)
})

// Owner returns what a session with the radio must claim. It is 0 for a wire that leads to one machine only.
func (a Address) Owner() uint32 {
	if a.Scheme != "udp" {
		return 0
	}
	return thisMachine()
}

// CheckOwner refuses a radio that another machine drives. A claim of this machine's is that of a run that has crashed, or the port would not have opened.
func (a Address) CheckOwner(id *wire.Identity) error {
	if a.Owner() == 0 || id.Owner == 0 || id.Owner == a.Owner() {
		return nil
	}
	return fmt.Errorf("%q %w: a hilctl on another machine drives it, so stop that one first", id.Name, ErrBusy)
}
