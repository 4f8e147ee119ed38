//go:build !sdr

// Built without the tag sdr, hilctl-sdr only says how to get the real modem.
package main

import (
	"fmt"
	"os"

	"hilctl/internal/node/sdr/exchange"
)

func main() {
	fmt.Fprintln(os.Stderr, "this hilctl-sdr was built without the tag sdr, so it has no modem:", exchange.HowToInstall)
	os.Exit(1)
}
