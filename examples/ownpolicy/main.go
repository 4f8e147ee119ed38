// Command ownpolicy is hilctl with one more policy. README.md says how to copy it out.
package main

import "hilctl"

func main() { hilctl.Main(hilctl.WithPolicy("greedy", newGreedy)) }
