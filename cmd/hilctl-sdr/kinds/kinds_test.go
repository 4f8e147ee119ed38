package kinds

import (
	"testing"
	"testing/fstest"

	"hilctl/internal/modem"
	"hilctl/internal/testkit"
)

func TestEachWayOfMissingADeviceHasItsCure(t *testing.T) {
	machine := fstest.MapFS{}
	for name, text := range map[string]string{"idVendor": "2500", "idProduct": "0020", "busnum": "2", "devnum": "14"} {
		machine["sys/bus/usb/devices/2-1/"+name] = &fstest.MapFile{Data: []byte(text + "\n")}
	}
	real := forbidden
	defer func() { forbidden = real }()
	forbidden = func(node string) bool { return node == "/dev/bus/usb/002/014" }
	testkit.Contains(t, Of("uhd").Cure(machine, true), "may not use /dev/bus/usb/002/014", "apt install uhd-host")
	testkit.Contains(t, Of("uhd").Cure(fstest.MapFS{}, true), "plugged in", "uhd_images_downloader", "addr=")
	testkit.Contains(t, Of("hackrf").Cure(machine, true), "plugged in")
	testkit.Contains(t, Of("lime").Cure(machine, false), "sudo apt install soapysdr-module-lms7")
	testkit.Contains(t, Of("plutosdr").Cure(machine, false), "Debian has none", "SoapyPlutoSDR")
}

func TestNoSearchReachesTheNetwork(t *testing.T) {
	onUSB := map[string]bool{"b200": true, "b100": true, "usrp1": true}
	for _, kind := range All {
		for _, search := range kind.Searches {
			if driver := modem.Arg(search, "driver"); driver != kind.Driver || driver == "remote" || driver == "plutosdr" ||
				driver == "uhd" && !onUSB[modem.Arg(search, "type")] {
				t.Errorf("%q would search the network", search)
			}
		}
	}
}
