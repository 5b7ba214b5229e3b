# In the order of the imports: each package uses only those before it.
packages = ['base', 'quadratic', 'local', 'fitting', 'constrained', 'derivative_free', 'global_search', 'clusters']

# Each package's meson.build adds to these.
modules = []         # each a .pyx with its .pyi and, if others use it, a .pxd; no two have the same name
interfaces = []      # the .pxd files of inline functions, which have no module
kernel_sources = {}  # a module's C sources, which are compiled once for each instruction set
foreach package : packages
  subdir(package)
endforeach

fs = import('fs')
cc = meson.get_compiler('c')

numpy_include = run_command(py, '-c', 'import numpy; print(numpy.get_include())', check: true).stdout().strip()
numpy_random = cc.find_library('npyrandom', dirs: numpy_include / '..' / '..' / 'random' / 'lib', static: true)
libm = cc.find_library('m', required: false)

instruction_sets = {'baseline': []}
if host_machine.cpu_family() == 'x86_64'
  instruction_sets += {'avx2': ['-mavx2', '-mfma'], 'avx512': ['-mavx512f', '-mavx512dq', '-mfma']}
elif host_machine.cpu_family() == 'aarch64'
  instruction_sets += {'neon': []}
endif

sources = []
translations = []
foreach path : modules
  sources += path + '.pyx'
  translations += path.split('/')[1] + '.c'
  if fs.exists(path + '.pxd')
    interfaces += path + '.pxd'
  endif
endforeach
checks = get_option('bounds_checks') ? ['--bounds-checks'] : []
translated = custom_target(
  'modules',
  input: sources,
  output: translations,
  depend_files: interfaces,
  command: [py, files('translate.py'), checks, '@OUTDIR@', '@INPUT@'],
)

module_args = [
  '-I' + numpy_include, '-DNPY_NO_DEPRECATED_API=NPY_2_0_API_VERSION', '-fno-math-errno',
  '-Wno-unused-function',
]
if not get_option('bounds_checks')
  module_args += '-DCYTHON_WITHOUT_ASSERTIONS'
endif

# The loops that gain from more than -O2 are in the kernels.
module_options = get_option('optimization') == '3' ? ['optimization=2'] : []

foreach number : range(modules.length())
  path = modules[number]
  folder = path.split('/')[0]
  name = path.split('/')[1]
  kernels = []
  if path in kernel_sources
    foreach set, flags : instruction_sets
      kernels += static_library(
        f'@name@_@set@', kernel_sources[path],
        c_args: flags + ['-DINSTRUCTIONS=' + set, '-DUSE_' + set.to_upper(), '-ffp-contract=fast', '-fno-math-errno'],
        include_directories: 'base',
        gnu_symbol_visibility: 'hidden',
      )
    endforeach
  endif
  py.extension_module(
    name, translated[number],
    c_args: module_args,
    include_directories: ['base', folder],
    link_with: kernels,
    dependencies: path == 'base/random' ? [numpy_random, libm] : libm,
    override_options: module_options,
    install: true,
    subdir: 'thalweg/_core' / folder,
  )
  py.install_sources(path + '.pyi', subdir: 'thalweg/_core' / folder)
endforeach

py.install_sources('__init__.py', subdir: 'thalweg/_core')
foreach package : packages
  py.install_sources(package / '__init__.py', subdir: 'thalweg/_core' / package)
endforeach
