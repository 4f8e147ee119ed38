package loradev

import (
	"errors"
	"os"
	"path/filepath"
	"strings"

	"hilctl/internal/lora"
	"hilctl/internal/node/ledger"
	"hilctl/internal/outfile"
)

// lastingPorts has a link to each USB serial port, whose name stays when the port's number changes.
var lastingPorts = "/dev/serial/by-id"

// openLedger returns that of the radio with a serial number, which may be "". Like ledger.Open, it may return an error too.
func (c *Config) openLedger(serial string) (*ledger.Ledger, error) {
	open := func(name string) (*ledger.Ledger, error) {
		path := filepath.Join(c.Ledgers, ledger.Name(string(c.Address.Kind)+"-"+name, c.Law))
		return ledger.Open(ledger.Config{Path: path, Allowance: c.Law.Allowance(), Now: c.Now, Boot: c.Boot})
	}
	// A port has one user, so if a number's ledger stays in use, two radios have that number.
	if serial != "" {
		if l, err := open(serial); !errors.Is(err, outfile.ErrInUse) {
			return l, err
		}
	}
	if c.Address.Kind == lora.RAK3172 {
		c.Log.Warn("the radio has no serial number of its own, so its duty ledger goes by its port: keep it on that one")
	}
	return open(placeOf(c.Address))
}

// placeOf names a radio that has no number, alike however its address is spelled.
func placeOf(address lora.Address) string {
	if address.Kind == lora.SX1262 && !address.OnSocket() {
		return address.Busy
	}
	port, err := filepath.EvalSymlinks(address.Port)
	// A pseudo-terminal's number goes to whoever comes next.
	if err != nil || strings.HasPrefix(port, "/dev/pts/") {
		return address.Port
	}
	links, _ := os.ReadDir(lastingPorts) // it is missing with no USB port
	for _, link := range links {
		if target, _ := filepath.EvalSymlinks(filepath.Join(lastingPorts, link.Name())); target == port {
			return link.Name()
		}
	}
	return port
}
