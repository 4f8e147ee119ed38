package packaging_test

import (
	"bufio"
	"context"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"hilctl/internal/testkit"
)

const (
	manualFolder = "usr/share/doc/hilctl"
	pythonFolder = "usr/lib/python3/dist-packages"
	blocksFolder = "usr/share/gnuradio/grc/blocks"
)

// linkPattern finds the target of a Markdown link or image, written in place or as a reference.
var linkPattern = regexp.MustCompile(`(?m)(?:\]\(|^\[[^]]+\]: +)([^)\s]+)`)

// unpack extracts the package into a new folder.
func unpack(t *testing.T) (root string) {
	t.Helper()
	needsAMD64(t)
	testkit.Tool(t, "dpkg-deb", "dpkg")
	deb, err := buildPackage()
	testkit.OK(t, err)
	root = t.TempDir()
	runIn(t, root, "dpkg-deb", "-x", deb, ".")
	return root
}

func filesUnder(t *testing.T, root string) (paths []string) {
	t.Helper()
	testkit.OK(t, filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			paths = append(paths, path)
		}
		return err
	}))
	return paths
}

func TestEveryLinkOfTheInstalledManualResolves(t *testing.T) {
	manual := filepath.Join(unpack(t), manualFolder)
	reached := map[string]bool{}
	for _, page := range filesUnder(t, manual) {
		if filepath.Ext(page) != ".md" {
			continue
		}
		for _, link := range linkPattern.FindAllStringSubmatch(string(testkit.Must(os.ReadFile(page))), -1) {
			file, _, _ := strings.Cut(link[1], "#")
			if file == "" || strings.Contains(file, ":") {
				continue
			}
			target := testkit.Must(filepath.Rel(manual, filepath.Join(filepath.Dir(page), file)))
			if _, err := os.Stat(filepath.Join(manual, target)); err != nil || !filepath.IsLocal(target) {
				t.Errorf("%s links to %s, which is not in the package", filepath.Base(page), link[1])
			}
			reached[target] = true
		}
	}
	for _, target := range []string{"docs/operating.md", "firmware_iface/c", "firmware_iface/gnuradio", "examples/firmware"} {
		if !reached[target] {
			t.Errorf("no link led to %s", target)
		}
	}
}

func TestThePackageHasNoBuildLeftovers(t *testing.T) {
	for _, path := range filesUnder(t, unpack(t)) {
		for _, leftover := range leftovers {
			if filepath.Base(path) == filepath.Base(leftover) {
				t.Errorf("the package holds %s", path)
			}
		}
	}
}

func TestThePackagedExamplesWork(t *testing.T) {
	root := unpack(t)
	manual, hilctl := filepath.Join(root, manualFolder), filepath.Join(root, "usr/bin/hilctl")

	t.Run("testbed", func(t *testing.T) {
		testkit.Contains(t, runIn(t, manual, hilctl, "sim", "examples/packet-radios.yaml", "--slots", "100", "--json"), `"slots": 100`)
	})
	t.Run("firmware", func(t *testing.T) {
		testkit.Tool(t, "arm-none-eabi-gcc", "gcc-arm-none-eabi")
		runIn(t, manual, testkit.Tool(t, "make", "make"), "-C", "examples/firmware")
		testkit.Contains(t, runIn(t, manual, "arm-none-eabi-nm", "examples/firmware/firmware.elf"), "hilctl_receive")
	})
	t.Run("policy", func(t *testing.T) {
		testkit.Contains(t, runIn(t, filepath.Join(manual, "examples/ownpolicy"), "go", "test", "-trimpath", "-count=1", "-v", "."), "--- PASS")
	})
	t.Run("flowgraph", func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), patience)
		flowgraph := exec.CommandContext(ctx, testkit.Python(t, "gnuradio.gr", "gnuradio"), "examples/gnuradio/two_links.py", "--port", "0")
		flowgraph.Dir, flowgraph.Stderr = manual, t.Output()
		flowgraph.Env = append(os.Environ(), "HOME="+t.TempDir(), "PYTHONPATH="+filepath.Join(root, pythonFolder))
		printed := bufio.NewReader(testkit.Must(flowgraph.StdoutPipe()))
		defer func() {
			cancel()
			_ = flowgraph.Wait() // it is killed
		}()
		testkit.OK(t, flowgraph.Start())
		address, err := printed.ReadString('\n')
		testkit.OK(t, err)
		testkit.Contains(t, runIn(t, manual, hilctl, "probe", strings.TrimSpace(address)), "Round trip")
	})
}

// The paths come from Debian's Python and Companion, and are moved under the unpacked package.
func TestCompanionFindsThePackagedBlock(t *testing.T) {
	root := unpack(t)
	companion := exec.Command(testkit.Python(t, "gnuradio.grc.core", "gnuradio"), "-c", `
import sys
from gnuradio import gr
from gnuradio.grc.core.platform import Platform
root = sys.argv[1]
sys.path[:0] = [root + folder for folder in sys.path if folder]
platform = Platform(name="test", prefs=gr.prefs(), version=gr.version(), version_parts=(gr.major_version(), gr.api_version(), gr.minor_version()))
folders = platform.config.block_paths
platform.build_library(folders + [root + folder for folder in folders])
block = platform.make_flow_graph().new_block("hilctl_radio")
exec(block.templates.render("imports"))
print(block.loaded_from, hilctl_radio.block.__file__)`, root)
	companion.Env = []string{"HOME=" + t.TempDir()}
	testkit.Contains(t, testkit.Output(t, companion), filepath.Join(root, blocksFolder), filepath.Join(root, pythonFolder))
}
