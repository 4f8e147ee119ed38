// Command hilctl is a hardware-in-the-loop controller for software-defined radios.
package main

import "hilctl"

func main() { hilctl.Main() }
