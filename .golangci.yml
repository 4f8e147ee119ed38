version: "2"
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
formatters:
  enable: [gofmt]
linters:
  enable: [depguard]
  settings:
    depguard:
      # A rule for each floor. A package in internal/ that no rule names stands on the ground.
      rules:
        phy:
          list-mode: lax
          files: ['${base-path}/phy/**', '!$test']
          allow: [hilctl/phy]
          deny:
            - {pkg: hilctl, desc: &down imports run down the floors of docs/architecture.md}
        control:
          list-mode: lax
          files: ['${base-path}/control/**', '!$test']
          allow: [hilctl/phy, hilctl/control]
          deny:
            - {pkg: hilctl, desc: *down}
        wire:
          list-mode: lax
          files: ['${base-path}/firmware_iface/**', '!$test']
          allow: [hilctl/phy]
          deny:
            - {pkg: hilctl, desc: *down}
        hw:
          list-mode: lax
          files: ['${base-path}/hw/**', '!$test']
          allow: [hilctl/phy, hilctl/control, hilctl/firmware_iface]
          deny:
            - {pkg: hilctl, desc: *down}
        sim:
          list-mode: lax
          files: ['${base-path}/sim/**', '!$test']
          allow: [hilctl/phy, hilctl/control, hilctl/firmware_iface, hilctl/sim]
          deny:
            - {pkg: hilctl, desc: *down}
        ground:
          list-mode: lax
          files: ['${base-path}/internal/**', '!${base-path}/internal/show/**', '!${base-path}/internal/emulate/**', '!${base-path}/internal/record/**', '!${base-path}/internal/web/**', '!${base-path}/internal/cells/**', '!${base-path}/internal/node/**', '!${base-path}/internal/run/**', '!${base-path}/internal/tools/**', '!${base-path}/internal/cli/**', '!${base-path}/internal/testkit/**', '!$test']
          allow: [hilctl/internal/testbed/spelling, hilctl/internal/modem, hilctl/internal/lora, hilctl/internal/outside$]
          deny:
            - {pkg: hilctl/internal, desc: *down}
            - {pkg: hilctl$, desc: *down}
        show:
          list-mode: lax
          files: ['${base-path}/internal/show/**', '!$test']
          allow: [hilctl/internal/testbed, hilctl/internal/modem, hilctl/internal/lora, hilctl/internal/listen, hilctl/internal/outfile, hilctl/internal/outside, hilctl/internal/policies, hilctl/internal/show]
          deny:
            - {pkg: hilctl/internal, desc: *down}
            - {pkg: hilctl$, desc: *down}
        emulate:
          list-mode: lax
          files: ['${base-path}/internal/emulate/**', '!$test']
          allow: [hilctl/internal/testbed, hilctl/internal/modem, hilctl/internal/lora, hilctl/internal/listen, hilctl/internal/outfile, hilctl/internal/outside, hilctl/internal/policies, hilctl/internal/emulate/, hilctl/internal/node/device]
          deny:
            - {pkg: hilctl/internal, desc: *down}
            - {pkg: hilctl$, desc: *down}
        record:
          list-mode: lax
          files: ['${base-path}/internal/record/**', '!$test']
          allow: [hilctl/internal/testbed, hilctl/internal/modem, hilctl/internal/lora, hilctl/internal/listen, hilctl/internal/outfile, hilctl/internal/outside, hilctl/internal/policies, hilctl/internal/show, hilctl/internal/emulate, hilctl/internal/record/]
          deny:
            - {pkg: hilctl/internal, desc: *down}
            - {pkg: hilctl$, desc: *down}
        web:
          list-mode: lax
          files: ['${base-path}/internal/web/**', '!$test']
          allow: [hilctl/internal/testbed, hilctl/internal/modem, hilctl/internal/lora, hilctl/internal/listen, hilctl/internal/outfile, hilctl/internal/outside, hilctl/internal/policies, hilctl/internal/show, hilctl/internal/emulate, hilctl/internal/web/]
          deny:
            - {pkg: hilctl/internal, desc: *down}
            - {pkg: hilctl$, desc: *down}
        node:
          list-mode: lax
          files: ['${base-path}/internal/node/**', '!$test']
          allow: [hilctl/internal/testbed, hilctl/internal/modem, hilctl/internal/lora, hilctl/internal/listen, hilctl/internal/outfile, hilctl/internal/outside, hilctl/internal/policies, hilctl/internal/show, hilctl/internal/emulate, hilctl/internal/node]
          deny:
            - {pkg: hilctl/internal, desc: *down}
            - {pkg: hilctl$, desc: *down}
        cells:
          list-mode: lax
          files: ['${base-path}/internal/cells/**', '!$test']
          allow: [hilctl/internal/testbed, hilctl/internal/modem, hilctl/internal/lora, hilctl/internal/listen, hilctl/internal/outfile, hilctl/internal/outside, hilctl/internal/policies, hilctl/internal/show, hilctl/internal/emulate]
          deny:
            - {pkg: hilctl/internal, desc: *down}
            - {pkg: hilctl$, desc: *down}
        run:
          list-mode: lax
          files: ['${base-path}/internal/run/**', '!$test']
          allow: [hilctl/internal/testbed, hilctl/internal/modem, hilctl/internal/lora, hilctl/internal/listen, hilctl/internal/outfile, hilctl/internal/outside, hilctl/internal/policies, hilctl/internal/show, hilctl/internal/emulate, hilctl/internal/record, hilctl/internal/web, hilctl/internal/cells, hilctl/internal/node, hilctl/internal/run/]
          deny:
            - {pkg: hilctl/internal, desc: *down}
            - {pkg: hilctl$, desc: *down}
        tools:
          list-mode: lax
          files: ['${base-path}/internal/tools/**', '!$test']
          allow: [hilctl/internal/testbed, hilctl/internal/modem, hilctl/internal/lora, hilctl/internal/listen, hilctl/internal/outfile, hilctl/internal/outside, hilctl/internal/policies, hilctl/internal/show, hilctl/internal/emulate, hilctl/internal/record, hilctl/internal/web, hilctl/internal/cells, hilctl/internal/node, hilctl/internal/run]
          deny:
            - {pkg: hilctl/internal, desc: *down}
            - {pkg: hilctl$, desc: *down}
        commands:
          list-mode: lax
          files: ['${base-path}/internal/cli/**', '!$test']
          allow: [hilctl/internal/testbed, hilctl/internal/modem, hilctl/internal/lora, hilctl/internal/listen, hilctl/internal/outfile, hilctl/internal/outside, hilctl/internal/policies, hilctl/internal/show, hilctl/internal/emulate, hilctl/internal/record, hilctl/internal/web, hilctl/internal/cells, hilctl/internal/node, hilctl/internal/run, hilctl/internal/tools]
          deny:
            - {pkg: hilctl/internal, desc: *down}
            - {pkg: hilctl$, desc: *down}
