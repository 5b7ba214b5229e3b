project(
  'thalweg', 'c',
  version: run_command('cut', '-d"', '-f2', 'src/thalweg/_version.py', check: true).stdout().strip(),
  license: 'MIT',
  meson_version: '>=1.4',
  default_options: ['buildtype=release', 'c_std=gnu11'],
)

py = import('python').find_installation(pure: false)

subdir('_core')

install_subdir('src/thalweg', install_dir: py.get_install_dir())
