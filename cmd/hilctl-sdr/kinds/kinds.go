// Package kinds knows how each make of SDR is found without the network, and what to do when it is not.
package kinds

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"slices"
	"strings"
)

// Kind is the SDRs of one SoapySDR driver.
type Kind struct {
	Driver, Name string
	// Searches are arguments under which its module looks only at this machine. A Pluto's always asks the network too.
	Searches []string
	// module and rules are Debian's packages of its module and its udev rules. usb has its vendor and product ids.
	module, rules string
	usb           []string
	// otherwise is what else to try when it is not found.
	otherwise string
}

// All are the kinds that a listing looks for.
var All = []Kind{
	{
		Driver: "uhd", Name: "USRP", Searches: []string{"driver=uhd,type=b200", "driver=uhd,type=b100", "driver=uhd,type=usrp1"},
		module: "soapysdr-module-uhd", rules: "uhd-host", usb: []string{"2500:0020", "2500:0021", "2500:0022", "3923:7813", "3923:7814"},
		otherwise: ". A new one needs sudo uhd_images_downloader, and one on Ethernet its address, like addr=192.168.10.2",
	},
	{Driver: "bladerf", Name: "bladeRF", Searches: []string{"driver=bladerf"}, module: "soapysdr-module-bladerf", rules: "bladerf", usb: []string{"2cf0:5246", "2cf0:5250"}},
	{Driver: "lime", Name: "LimeSDR", Searches: []string{"driver=lime"}, module: "soapysdr-module-lms7", rules: "limesuite-udev", usb: []string{"1d50:6108"}},
	{Driver: "hackrf", Name: "HackRF", Searches: []string{"driver=hackrf"}, module: "soapysdr-module-hackrf", rules: "hackrf", usb: []string{"1d50:6089"}},
	{Driver: "plutosdr", Name: "ADALM-Pluto", rules: "libiio-utils", usb: []string{"0456:b673"}},
	{Driver: "rtlsdr", Name: "RTL-SDR", Searches: []string{"driver=rtlsdr"}, module: "soapysdr-module-rtlsdr", rules: "rtl-sdr"},
	{Driver: "airspy", Name: "Airspy", Searches: []string{"driver=airspy"}, module: "soapysdr-module-airspy", rules: "airspy"},
	{Driver: "xtrx", Name: "XTRX", Searches: []string{"driver=xtrx"}, module: "soapysdr-module-xtrx"},
	{Driver: "remote", module: "soapysdr-module-remote"},
}

// Of returns the kind that a driver serves.
func Of(driver string) Kind {
	if i := slices.IndexFunc(All, func(k Kind) bool { return k.Driver == driver }); i >= 0 {
		return All[i]
	}
	return Kind{Driver: driver}
}

// Plugged returns the USB nodes of its devices, as paths in the machine's files.
func (k Kind) Plugged(machine fs.FS) (nodes []string) {
	folders, _ := fs.Glob(machine, "sys/bus/usb/devices/*") // the pattern is sound
	for _, folder := range folders {
		read := func(name string) string {
			data, _ := fs.ReadFile(machine, path.Join(folder, name)) // an interface has none of these files
			return strings.TrimSpace(string(data))
		}
		if slices.Contains(k.usb, read("idVendor")+":"+read("idProduct")) {
			nodes = append(nodes, fmt.Sprintf("dev/bus/usb/%03s/%03s", read("busnum"), read("devnum")))
		}
	}
	return nodes
}

// Cure says what to do about a device that cannot be opened. Installed says that its module is.
func (k Kind) Cure(machine fs.FS, installed bool) string {
	switch {
	case !installed && k.module != "":
		return "its SoapySDR module is missing: sudo apt install " + k.module
	case !installed && k.Driver == "plutosdr":
		return "its SoapySDR module is missing, and Debian has none: sudo apt install cmake g++ libsoapysdr-dev libiio-dev libad9361-dev, " +
			"then build and install https://github.com/pothosware/SoapyPlutoSDR"
	case !installed:
		return fmt.Sprintf("no SoapySDR module has the driver %q: check its spelling, or find its module with apt search soapysdr-module", k.Driver)
	case k.Driver == "remote":
		return "run SoapySDRServer --bind on the SDR's host, and name that host with remote=HOST"
	}
	for _, node := range k.Plugged(machine) {
		if forbidden("/" + node) {
			return fmt.Sprintf("this user may not use /%s: sudo apt install %s && sudo adduser $USER plugdev, then replug it and log in again", node, k.rules)
		}
	}
	return "check that it is plugged in and that no other program has it, with SoapySDRUtil --find=driver=" + k.Driver + k.otherwise
}

// forbidden is a variable since nothing is forbidden to root, as whom tests may run.
var forbidden = func(node string) bool {
	file, err := os.OpenFile(node, os.O_RDWR, 0)
	if err == nil {
		_ = file.Close() // nothing was written
	}
	return errors.Is(err, fs.ErrPermission)
}
