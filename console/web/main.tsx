import 'uplot/dist/uPlot.min.css';
import './styles/base.css';
import './styles/controls.css';
import './styles/layout.css';
import './styles/tables.css';
import './styles/figures.css';
import './styles/record.css';
import { render } from 'preact';
import { takeToken } from './api.js';
import { App } from './app.js';
import { listenForKeys } from './keys.js';
import { rememberOpenedRows } from './list-position.js';
import { applyTheme, storedTheme } from './theme.js';

takeToken();
applyTheme(storedTheme());
listenForKeys();
rememberOpenedRows();
render(<App />, document.getElementById('app') as HTMLElement);
