package tun

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strconv"

	"golang.org/x/sys/unix"
)

const serviceCure = "let the service have nodes with " +
	"`sudo install -D -m 644 /usr/share/hilctl/nodes.conf /etc/systemd/system/hilctl.service.d/nodes.conf`, " +
	"then `sudo systemctl daemon-reload` and `sudo systemctl restart hilctl`"

var errNoDevice = errors.New(devicePath + " is missing: run `sudo modprobe tun`, or start the container with `--device " + devicePath + "`")

// explain names the place of an error, and adds the cure if a privilege is missing.
func explain(err error, config Config) error {
	if !errors.Is(err, fs.ErrPermission) && !errors.Is(err, unix.EROFS) {
		return fmt.Errorf("%s: %w", place(config), err)
	}
	return fmt.Errorf("making %s is %w: %s", place(config), ErrForbidden, privilegeCure(config))
}

func place(config Config) string {
	switch {
	case config.Name == "":
		return "a network namespace"
	case config.Unnamed:
		return "interface " + config.Name + " in a new namespace"
	case config.Namespace != "":
		return "interface " + config.Name + " in namespace " + config.Namespace
	}
	return "interface " + config.Name
}

func privilegeCure(config Config) string {
	// A desktop's shells inherit systemd's variables, but with the number of another process.
	if os.Getenv("SYSTEMD_EXEC_PID") == strconv.Itoa(os.Getpid()) {
		return serviceCure
	}
	capabilities, flags := "cap_net_admin", "--cap-add NET_ADMIN"
	if config.Unnamed || config.Namespace != "" {
		capabilities, flags = capabilities+",cap_sys_admin", flags+" --cap-add SYS_ADMIN"
	}
	if os.Geteuid() == 0 {
		if config.Namespace != "" {
			flags += " --security-opt apparmor=unconfined" // Docker's profile forbids mounts.
		}
		return fmt.Sprintf("even root is confined here, so start the container with `%s --device %s`", flags, devicePath)
	}
	// The folder of names is root's, and on some systems so is the device.
	if config.Namespace != "" || errors.Is(unix.Access(devicePath, unix.R_OK|unix.W_OK), fs.ErrPermission) {
		capabilities += ",cap_dac_override"
	}
	program, err := os.Executable()
	if err != nil {
		program = os.Args[0]
	}
	return fmt.Sprintf("run it with sudo, or allow it once with `sudo setcap %s+ep %s`", capabilities, program)
}
