package sx1262

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"golang.org/x/sys/unix"
	"periph.io/x/conn/v3/gpio"
	"periph.io/x/conn/v3/gpio/gpioreg"
	"periph.io/x/conn/v3/physic"
	"periph.io/x/conn/v3/spi"
	"periph.io/x/conn/v3/spi/spireg"
	"periph.io/x/host/v3"
	"periph.io/x/host/v3/gpioioctl"

	"hilctl/internal/lora"
)

const devicePrefix = "/dev/spidev"

var portName = regexp.MustCompile(`^(?:SPI|` + devicePrefix + `)(\d+)\.(\d+)$`)

// holdings is what an open board has to give back.
type holdings []func() error

func (h *holdings) release() (err error) {
	for i := len(*h) - 1; i >= 0; i-- {
		err = errors.Join(err, (*h)[i]())
	}
	*h = nil
	return err
}

func openHardware(a lora.Address) (*Board, error) {
	held := new(holdings)
	if err := held.lockPort(devicePrefix, a); err != nil {
		return nil, errors.Join(err, held.release())
	}
	conn, err := held.connect(a)
	if err != nil {
		return nil, errors.Join(err, held.release())
	}
	return &Board{Conn: conn, Pin: held.pin, Close: held.release}, nil
}

// lockPort keeps other radios off the chip. Its pins cannot, since up to the Pi 4 periph drives those through memory, unknown to the kernel.
func (h *holdings) lockPort(prefix string, a lora.Address) error {
	numbers := portName.FindStringSubmatch(a.Port)
	if numbers == nil {
		return fmt.Errorf("%s is no SPI port and no emulated chip's socket: start the emulator, or name a port like SPI0.0", a.Port)
	}
	bus := prefix + numbers[1] + "."
	own := bus + numbers[2]
	if err := h.lock(own); err != nil {
		return explainPort(prefix, own, err)
	}
	if a.ChipSelect == "" {
		return nil
	}
	// The kernel does not know when a plain GPIO selects the chip, which would then take the transfers of other ports for its own.
	neighbours, _ := filepath.Glob(bus + "*")
	for _, path := range neighbours {
		if path != own && errors.Is(h.lock(path), unix.EWOULDBLOCK) {
			return fmt.Errorf("%s is in use, and with cs= a chip needs its whole bus: use another bus, or give the pin to the kernel "+
				"(on a Pi, with dtoverlay=spi0-2cs,cs0_pin=) and remove cs=", path)
		}
	}
	return nil
}

func (h *holdings) lock(path string) error {
	file, err := os.OpenFile(path, os.O_RDWR, 0)
	if err != nil {
		return err
	}
	*h = append(*h, file.Close)
	return unix.Flock(int(file.Fd()), unix.LOCK_EX|unix.LOCK_NB)
}

func explainPort(prefix, path string, err error) error {
	switch others, _ := filepath.Glob(prefix + "*"); {
	case errors.Is(err, fs.ErrNotExist) && len(others) > 0:
		return fmt.Errorf("%s is missing: use one of %s", path, strings.ReplaceAll(strings.Join(others, ", "), prefix, "SPI"))
	case errors.Is(err, fs.ErrNotExist):
		return fmt.Errorf("%s is missing, and this machine has no SPI port: on a Pi, add dtparam=spi=on to /boot/firmware/config.txt and restart", path)
	case errors.Is(err, fs.ErrPermission):
		return fmt.Errorf("this user lacks permission for %s: join its group (on a Pi, sudo usermod -aG spi,gpio $USER) and log in again", path)
	case errors.Is(err, unix.EWOULDBLOCK):
		return fmt.Errorf("%s is in use: stop the program that has it open (fuser -v %s names it)", path, path)
	}
	return fmt.Errorf("%s cannot be opened (%w): check the bus's driver in dmesg", path, err)
}

// connect leaves the port's own chip select at work even with cs=. Not every controller takes spi.NoCS, and the Pi 5's is said to refuse it.
func (h *holdings) connect(a lora.Address) (spi.Conn, error) {
	const bitsPerWord = 8
	if _, err := host.Init(); err != nil {
		return nil, fmt.Errorf("periph cannot start (%w): check the kernel's SPI and GPIO drivers", err)
	}
	port, err := spireg.Open(a.Port)
	if err != nil {
		return nil, fmt.Errorf("%s is not known to periph, which looks only once: start hilctl again", a.Port)
	}
	*h = append(*h, port.Close)
	conn, err := port.Connect(physic.Frequency(a.Speed)*physic.Hertz, spi.Mode0, bitsPerWord)
	if err != nil {
		return nil, fmt.Errorf("%s refuses its settings (%w): try another speed=", a.Port, err)
	}
	return conn, nil
}

func (h *holdings) pin(name string) gpio.PinIO {
	pin := gpioreg.ByName(name)
	if alias, is := pin.(gpio.RealPin); is {
		pin = alias.Real()
	}
	if line, is := pin.(*gpioioctl.GPIOLine); is {
		*h = append(*h, func() error {
			line.Close()
			return nil
		})
	}
	return pin
}
