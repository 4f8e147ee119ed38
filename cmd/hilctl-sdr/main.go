//go:build sdr

// hilctl-sdr is hilctl's modem. hilctl runs one for each node that has an SDR.
package main

import (
	"fmt"
	"os"
	"runtime"
	"strings"

	_ "hilctl/cmd/hilctl-sdr/airmodule" // linked in, so that one build gives a user everything
	"hilctl/cmd/hilctl-sdr/soapy"
	"hilctl/internal/modem"
	"hilctl/internal/node/sdr/exchange"
)

const statusFailed, statusBadInput = 1, 2

const help = `hilctl-sdr is hilctl's OFDM modem, for any SDR that SoapySDR drives.
hilctl runs it for each node that has an SDR. Keep it beside hilctl, or on the path.

  hilctl probe                       list this machine's SDRs
  hilctl probe soapy://driver=uhd    show what one can do, without transmitting
  hilctl-sdr --version               show the versions, and the SoapySDR drivers installed
`

func main() {
	switch strings.Join(os.Args[1:], " ") {
	case exchange.Command:
		if err := serve(); err != nil {
			fmt.Fprintln(os.Stderr, "hilctl-sdr:", err)
			os.Exit(statusFailed)
		}
	case "--version", "version":
		fmt.Printf("hilctl-sdr (exchange %d, SoapySDR %s, %s, %s/%s)\nDrivers: %s\n", exchange.Version, soapy.Version(),
			runtime.Version(), runtime.GOOS, runtime.GOARCH, strings.Join(append(soapy.Drivers(), modem.AirDriver), ", "))
	case "--help", "-h", "help":
		fmt.Print(help)
	default:
		fmt.Fprint(os.Stderr, help)
		os.Exit(statusBadInput)
	}
}
