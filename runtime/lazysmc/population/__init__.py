"""Where particles live. The layers above see only `protocol`, and get an engine from `engines`."""
