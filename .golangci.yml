version: "2"
linters:
  default: standard
  enable: [depguard, errorlint, misspell, nolintlint, revive, unconvert, unparam]
  settings:
    revive:
      rules:
        - name: exported
          arguments: [disableStutteringCheck]
        - name: package-comments
        - name: unused-parameter
    staticcheck:
      checks: [all, -QF1001, -QF1005] # formulas read best as they are written
    depguard:
      rules:
        # Imports run one way: mathematics, then the contracts' two sides, then the commands.
        mathematics:
          files: ["**/internal/num/**", "**/core/*.go"]
          list-mode: lax
          allow: [gp2scale/core, gp2scale/internal/num]
          deny:
            - { pkg: gp2scale, desc: the mathematics knows nothing of plugins or commands }
            - { pkg: google.golang.org/grpc, desc: the mathematics knows nothing of RPC }
        plugins:
          files: ["**/plugins/**", "!$test"]
          list-mode: lax
          allow: [gp2scale/sdk, gp2scale/plugins, gp2scale/internal/num, gp2scale/internal/gpu, gp2scale/csrc]
          deny:
            - { pkg: gp2scale, desc: a plugin reaches the host through the SDK alone }
        host:
          files: ["**/internal/**", "**/sdk/**", "!**/plugins/**", "!**/internal/testkit/**", "!$test"]
          deny:
            - { pkg: gp2scale/plugins, desc: the core imports no plugin }
  exclusions:
    presets: [std-error-handling]
    rules:
      - path: simd/gen/|^(isa|main|panels|profiles|distances|condition)\.go
        text: "ST1001"
formatters:
  enable: [gofmt, goimports]
  settings:
    goimports:
      local-prefixes: [gp2scale]
