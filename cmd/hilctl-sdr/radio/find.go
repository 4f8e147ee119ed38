//go:build sdr

package radio

import (
	"cmp"
	"os"
	"slices"

	"hilctl/cmd/hilctl-sdr/kinds"
	"hilctl/cmd/hilctl-sdr/soapy"
	"hilctl/internal/modem"
	"hilctl/internal/node/sdr/exchange"
)

// List returns the SDRs that are plugged in, with no search of the network.
func List() exchange.Listing {
	listing := exchange.Listing{Drivers: soapy.Drivers()}
	for _, kind := range kinds.All {
		before := len(listing.Devices)
		for _, search := range kind.Searches {
			for _, found := range soapy.Enumerate(search) {
				args := search
				if serial := found["serial"]; serial != "" {
					args += ",serial=" + serial
				}
				listing.Devices = append(listing.Devices, exchange.Listed{Args: args, Label: cmp.Or(found["label"], kind.Name)})
			}
		}
		if len(listing.Devices) == before && len(kind.Plugged(os.DirFS("/"))) > 0 {
			listed := exchange.Listed{Args: "driver=" + kind.Driver, Label: kind.Name}
			if installed := slices.Contains(listing.Drivers, kind.Driver); !installed || len(kind.Searches) > 0 {
				listed.Trouble = kind.Cure(os.DirFS("/"), installed)
			}
			listing.Devices = append(listing.Devices, listed)
		}
	}
	return listing
}

// openDevice opens what args select, and asks no other module.
func openDevice(args string) (soapy.Device, error) {
	driver := modem.Arg(args, "driver")
	if driver == "" {
		return soapy.Device{}, &exchange.Fault{Text: "the SDR's arguments (" + args + ") name no driver: write them like driver=uhd,serial=31A, as hilctl probe lists them"}
	}
	kind := kinds.Of(driver)
	failure := "none is on USB"
	if narrowed, ok := narrow(kind, args); ok {
		device, err := soapy.Open(narrowed)
		if err == nil {
			return device, nil
		}
		failure = err.Error()
	}
	if driver == modem.AirDriver { // its errors have their own cures
		return soapy.Device{}, exchange.Unavailable("the SDR %s cannot be opened: %s", args, failure)
	}
	installed := slices.Contains(soapy.Drivers(), driver)
	return soapy.Device{}, exchange.Unavailable("the SDR %s cannot be opened (%s): %s", args, failure, kind.Cure(os.DirFS("/"), installed))
}

// narrow keeps UHD from broadcasting on every Ethernet for a device that args do not say is there.
func narrow(kind kinds.Kind, args string) (narrowed string, found bool) {
	named := func(key string) bool { return modem.Arg(args, key) != "" }
	if kind.Driver != "uhd" || slices.ContainsFunc([]string{"type", "addr", "addr0", "mgmt_addr", "resource", "remote"}, named) {
		return args, true
	}
	for _, search := range kind.Searches {
		if narrowed = args + "," + search; len(soapy.Enumerate(narrowed)) > 0 {
			return narrowed, true
		}
	}
	return "", false
}
